"""The makers of certificates, symbolic proofs and theorems. They only propose, and `checkers` decides."""

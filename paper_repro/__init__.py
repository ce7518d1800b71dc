"""The published results behind pepfix, computed again through its public interface. See README.md."""

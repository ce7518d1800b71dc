"""From a theorem without its squares and signs to the verdict of the checker. All of this only proposes."""

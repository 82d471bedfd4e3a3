"""How stations measure their channels, one file each."""

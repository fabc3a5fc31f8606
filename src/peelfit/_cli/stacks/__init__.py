"""What `peelfit batch` and `peelfit distribution` share: a stack goes in, and maps come out."""

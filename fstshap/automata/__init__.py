"""What OpenFst does, on arrays and in double precision. Nothing here opens a file."""

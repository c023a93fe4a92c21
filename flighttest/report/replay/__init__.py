"""A flight as a file for Google Earth or Tacview. Each source gives a `Track`, and each format writes one."""

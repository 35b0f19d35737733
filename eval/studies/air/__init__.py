"""The study `air`, which `study.run` carries out."""

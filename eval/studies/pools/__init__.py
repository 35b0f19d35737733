"""The study `pools`, which `study.run` carries out."""

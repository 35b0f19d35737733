"""The PettingZoo and Gymnasium views of a core, and the policies that are seated on it."""

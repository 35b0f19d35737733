"""Beside `duel`: unlike providers who cannot see each other, and one with no room for a class."""

_UNLIKE = {
    "capacity": [[4, 3], [2, 0], [3, 5]],
    "need": [[1, 0], [2, 3]],
    "value": [1, 4],
    "hold_steps": [1, 6],
    "request": [[0.6, 0.4]],
    "transition": [[1]],
    "observe_rivals": False,
}
SETTINGS = {"broker-unlike": ("broker", {"games": {"broker": _UNLIKE}, "slices": [{}] * 3})}

"""The built-in games. Each file lists all the parts of one.

The parts are given as `module:name`, so that `import slice_env` loads neither Numba nor torch.
"""

from slice_env.catalog import association, broker, congestion, market, nes, packets, scpa, xapp

GAMES = {
    module.GAME.name: module.GAME
    for module in (scpa, nes, association, congestion, market, packets, broker, xapp)
}

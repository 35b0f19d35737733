"""The learners that use one game's model. Each file is named for its game or task."""

LEARNERS = {
    "gradient-play": "slice_env.train.model_based.scpa_gradient_play:GradientPlay",
    "response": "slice_env.train.model_based.scpa_response:ResponseGradient",
    "srpt-gradient": "slice_env.train.model_based.downloads_srpt:SrptGradient",
    "finite-differences": (
        "slice_env.train.model_based.packets_finite_differences:FiniteDifferences"
    ),
    "q-lambda": "slice_env.train.model_based.association_q_lambda:QLambda",
}
"""A game offers them by these names in its `learners`. Three are `gradient` there for short."""

"""A run folder as a policy factory. It loads torch only once the checkpoint has been checked."""

from pathlib import Path

from slice_env.agents.checkpoint import load_checkpoint
from slice_env.envs.policy import Policy, PolicyEnv


class RunFolder:
    """The factory of the policy that was trained into `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.checkpoint, self._tensors = load_checkpoint(folder)
        self.form, self.checksum = self.checkpoint.form, self.checkpoint.sha256

    def __call__(self, env: PolicyEnv, agent: str) -> Policy:
        from slice_env.agents.policy import LearnedPolicy

        return LearnedPolicy(env, agent, self.checkpoint, self._tensors, self._folder)

# PPO for RL Baselines3 Zoo. docs/comparing.md has the command.
RealOptionStopping-v0:
  env_kwargs:
    discounted: false
    horizon: 2.0
  gamma: 0.951229 # exp(-rho dt): the environment's own
  policy: "agents.baselines.PPOPolicy"
  policy_kwargs: "dict(centre=1.5, spread=0.3, log_std_init=-1.5)"
  n_timesteps: 499712 # whole rollouts
  n_envs: 256
  n_steps: 16
  batch_size: 512
  n_epochs: 6
  gae_lambda: 0.5
  learning_rate: lin_0.002

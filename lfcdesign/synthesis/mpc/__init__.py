"""Model predictive control (MPC): an LQG whose commands are planned within limits."""

"""The paper's guarantees, and its phase-transition experiment."""

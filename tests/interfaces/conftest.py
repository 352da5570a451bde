import pytest


@pytest.fixture
def doubles():
    import jax

    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)  # which halves these tests' time
    with jax.enable_x64():
        yield
    jax.config.update("jax_disable_most_optimizations", before)

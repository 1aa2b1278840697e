# List the recipes.
default:
    @just --list

# Run every check and test, as CI does.
test:
    tests/run

# Also run the slow cluster and failure scenarios.
all:
    tests/run --all

# Run the format check, clippy and the tests that need no server.
quick:
    tests/run --quick

# Format the Rust code.
fmt:
    cargo fmt --all

# Measure a release build. Name benchmarks, such as `core`, to run only those.
bench *names:
    tests/bench/run {{names}}

# Make the release archive, with the executable and completions.
dist:
    tests/dist/archive

# Run the test guests of these commits, or of every release, on today's host.
compat *commits:
    tests/compat/run {{commits}}

# Run each fuzz target for this many seconds.
fuzz seconds="60":
    tests/fuzz/run {{seconds}}

# Send records through one broker, and then through a cluster, while things fail in an order that the seed picks.
soak seed="1":
    tests/soak/run {{seed}}

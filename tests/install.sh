#!/usr/bin/env bash
# Installs the last commit as users would, and uses it outside the checkout: from a git URL, from
# the unpacked package, and as the dependency of another crate.
#
# The builds share the checkout's target folder, so dependencies are not built again.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Unoptimised, the crate builds several times sooner.
quickly=(--config profile.dev.package.neuropil.opt-level=0)

# Runs the starter scene with the binary that is installed under $1.
try_binary() (
    mkdir "$1/work"
    cd "$1/work"
    ../bin/neuropil new first.ron
    ../bin/neuropil run first.ron --plot
    test "$(wc -l <out/first/traces.csv)" -gt 100
    test "$(wc -l <out/first/spikes.csv)" -gt 1
    grep -q '<svg' out/first/plot.svg
)

git init -q -b main clone
git -C clone fetch -q --update-shallow "$root" HEAD
git -C clone reset -q --hard FETCH_HEAD

cargo install "${quickly[@]}" --debug --locked --git "file://$scratch/clone" --root from-git neuropil
try_binary from-git

(cd clone && cargo package --locked --no-verify --target-dir "$scratch/packed")
mkdir unpacked
tar -xzf packed/package/neuropil-*.crate -C unpacked --strip-components 1
rm -rf clone
cargo install "${quickly[@]}" --debug --locked --path unpacked --root from-package
try_binary from-package
cmp from-git/work/out/first/traces.csv from-package/work/out/first/traces.csv

mkdir -p outside/src
cp unpacked/Cargo.lock outside/
cat >outside/Cargo.toml <<'TOML'
[package]
name = "outside"
version = "0.0.0"
edition = "2024"

[dependencies]
neuropil = { path = "../unpacked" }

TOML
# With the same profiles, what has been built is used again.
awk '/^\[/ { keep = /^\[profile/ } keep' unpacked/Cargo.toml >>outside/Cargo.toml
cat >outside/src/main.rs <<'RUST'
fn main() -> neuropil::Result<()> {
    let recording = neuropil::Scene::load("from-package/work/first.ron")?.run()?;
    println!("{}", recording.spikes().len());
    Ok(())
}
RUST
spikes=$(cargo run "${quickly[@]}" --manifest-path outside/Cargo.toml)
test "$spikes" -eq "$(($(wc -l <from-package/work/out/first/spikes.csv) - 1))"
echo "installed from git and from the package, and built an outside crate"

# What the scripts of this folder share. Each gets a scratch folder that goes when it ends.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_COMPILE=1
unset PYTHONPATH RSQP_PURE_PYTHON

# copy_checkout FOLDER copies the files that git tracks or would track, and so no build product.
copy_checkout() {
    mkdir "$1"
    (cd "$root" && git ls-files -co --exclude-standard -z | tar -c --null --ignore-failed-read -T -) |
        tar -x -C "$1"
}

# expect_compiled PYTHON True|False. The build is optional, so a broken one would fail nothing else.
expect_compiled() {
    "$1" -c "import rsqp.kernels as k; assert k.COMPILED is $2, f'COMPILED is {k.COMPILED}'"
}

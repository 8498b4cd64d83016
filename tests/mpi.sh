#!/usr/bin/env bash
# The binary under Open MPI, on this machine alone, against the same runs in one process.
# Builds in the dev profile, unless NEUROPIL_MPI and NEUROPIL_PLAIN name binaries with and without
# the feature.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

built() {
    cargo build -q "${@:2}" && cp "${CARGO_TARGET_DIR:-target}/debug/neuropil" "$work/$1" && echo "$work/$1"
}
binary=${NEUROPIL_MPI:-$(built with_mpi --features mpi)}
plain=${NEUROPIL_PLAIN:-$(built without_mpi)}
scenes=tests/data/ranks
launch=(timeout -k 10 180 mpirun --oversubscribe --bind-to none --host localhost --mca pml ob1
    --mca btl self,vader --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1)
[ "$(id -u)" != 0 ] || launch+=(--allow-run-as-root)

fail() {
    echo "FAILED: $*" >&2
    cat "$work/log" >&2
    exit 1
}

# on RANKS WORDS...
on() {
    "${launch[@]}" -n "$1" "$binary" "${@:2}" </dev/null >"$work/log" 2>&1
}

alone() {
    timeout -k 10 180 "$plain" "$@" >"$work/log" 2>&1
}

# Checks the status of the command before it: an error and not a timeout, said once.
refused() {
    [ "$1" = 1 ] || fail "status $1 for \"$2\""
    [ "$(grep -c '^error' "$work/log")" = 1 ] || fail "not one message for \"$2\""
    grep -qF -- "$2" "$work/log" || fail "no \"$2\""
}

# Two runs have the same spikes and traces: digit for digit, but for the columns named sum_*, which
# may differ by 1e-12 of their largest value.
same() {
    [ "$(wc -l <"$work/$1/spikes.csv")" -gt 1 ] || fail "$1 has no spikes"
    cmp "$work/$1/spikes.csv" "$work/$2/spikes.csv" || fail "the spikes of $1 and $2 differ"
    paste -d, "$work/$1/traces.csv" "$work/$2/traces.csv" | awk -F, '
        function abs(x) { return x < 0 ? -x : x }
        NR == 1 { width = NF / 2; for (k = 1; k <= width; k++) is_sum[k] = $k ~ /^sum_/ }
        NF != 2 * width { wrong = 1 }
        {
            for (k = 1; k <= width; k++) {
                if (NR == 1 || !is_sum[k]) { if (($k "") != ($(k + width) "")) wrong = 1; continue }
                if (abs($k) > size[k]) size[k] = abs($k)
                if (abs($k - $(k + width)) > off[k]) off[k] = abs($k - $(k + width))
            }
        }
        END {
            for (k in off) if (off[k] > 1e-12 * size[k]) wrong = 1
            exit wrong || NR < 3 || width < 2
        }' || fail "the traces of $1 and $2 differ"
}

for scene in ring plastic cables; do
    alone run $scenes/$scene.ron -o "$work/$scene" || fail "$scene alone"
    for ranks in 1 2 3; do
        on $ranks run $scenes/$scene.ron -o "$work/$scene$ranks" || fail "$scene on $ranks ranks"
        same $scene $scene$ranks
    done
    echo "ok: $scene on 1, 2 and 3 ranks"
done

words=(run $scenes/plastic.ron -o "$work/resumed")
on 2 "${words[@]}" --duration "41.3 ms" --checkpoint "$work/saved" || fail "saving"
on 3 "${words[@]}" --resume "$work/saved" || fail "resuming"
same plastic resumed
echo "ok: a checkpoint from 2 ranks resumed on 3"

alone run $scenes/failing.ron -o "$work/failing" || refused $? 'cell[5]'
on 3 run $scenes/failing.ron -o "$work/failing3" && fail "a NaN passed" || refused $? 'cell[5]'
same failing failing3
on 3 run $scenes/failing.ron --set "end=-1 ms" -o "$work/unbuilt" && fail "a NaN at time 0 passed" ||
    refused $? "on rank 2"
on 2 run "$work/missing.ron" && fail "a missing scene passed" || refused $? missing.ron
on 2 run $scenes/cables.ron -o "$work/saved/folder" && fail "a bad folder passed" || refused $? saved/folder
on 1 run $scenes/cables.ron -o "$work/mixed" : -n 1 "$binary" run $scenes/plastic.ron -o "$work/mixed" &&
    fail "different commands passed" || refused $? "command line"
# A limit on the size of files stands for a full disk. It leaves room for MPI's shared memory.
"${launch[@]}" -n 2 bash -c 'ulimit -f 5000; exec "$@"' - "$binary" run $scenes/plastic.ron \
    --duration "1000 s" -o "$work/full" </dev/null >"$work/log" 2>&1 && fail "a full disk passed" ||
    refused $? "cannot write"
echo "ok: a failure on one rank ends all"

# Each rank leaves its process's number, and then becomes the binary.
"${launch[@]}" -n 2 bash -c 'echo $$ >"$0/pid$OMPI_COMM_WORLD_RANK"; exec "$@"' "$work" \
    "$binary" run $scenes/plastic.ron --duration "10000 s" -o "$work/long" </dev/null >"$work/log" 2>&1 &
for _ in $(seq 1200); do [ -s "$work/long/spikes.csv" ] && break || sleep 0.1; done
kill -TERM "$(cat "$work/pid1")"
wait $! && fail "a signal was ignored" || refused $? "interrupted at"
[ -s "$work/long/checkpoint.bin" ] || fail "a signal left no checkpoint"
echo "ok: a signal to one rank saves and ends all"

binary=$plain on 2 run $scenes/cables.ron -o "$work/refused" && fail "two copies ran" ||
    refused $? "built without MPI"
[ ! -e "$work/refused" ] || fail "the refused run wrote files"
SLURM_NTASKS=8 alone run $scenes/cables.ron -o "$work/batch" || fail "a batch script was refused"
echo "ok: without the feature, several ranks are refused"

alone sweep scenes/fit/fi_curve.ron -o "$work/sweep" || fail "the sweep alone"
on 3 sweep scenes/fit/fi_curve.ron -o "$work/sweep3" || fail "the sweep on 3 ranks"
cmp "$work"/sweep{,3}/sweep.csv || fail "the sweeps differ"
alone fit scenes/fit/hh.ron --generations 3 -o "$work/fit" || fail "the fit alone"
on 2 fit scenes/fit/hh.ron --generations 3 -o "$work/fit2" || fail "the fit on 2 ranks"
cmp "$work"/fit{,2}/evaluations.csv || fail "the fits differ"
echo "ok: a sweep and a fit"

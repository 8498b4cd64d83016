#!/usr/bin/env bash
# Drives the viewer on a display of its own, and checks what it draws.
# Usage: tests/viewer.sh [BINARY]. Without one, it builds the viewer.
set -euo pipefail

if [ -z "${VIEWER_TEST_DISPLAY:-}" ]; then
    if [ $# -eq 0 ]; then
        cd "$(dirname "$0")/.."
        cargo build --locked --profile viewer --features viewer
        exec tests/viewer.sh "${CARGO_TARGET_DIR:-target}/viewer/neuropil"
    fi
    VIEWER_TEST_DISPLAY=1 exec xvfb-run -a -s "-screen 0 1280x800x24" "$0" "$@"
fi

neuropil=$(realpath "$1")
folder=$(mktemp -d)
viewer=
trap '[ -z "$viewer" ] || kill "$viewer" 2>/dev/null; rm -rf "$folder"' EXIT
cd "$folder"
export XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-$folder}

fail() {
    echo "viewer: $1" >&2
    exit 1
}

# Writes a cell that fills the middle of the view, with the given fields of the scene.
write_scene() {
    cat >scene.ron <<EOF
Scene(
    version: 1,
    cells: {"cell": Cable(
        morphology: Cylinder(length: "20 um", diameter: "20 um"),
        paint: [(on: "all", use: "hh")],
    )},
    $1
)
EOF
}

# Whether the mean colour of a part of a picture meets a condition on r, g and b.
shows() {
    [ "$(convert "$1" -crop "$2" +repage -scale '1x1!' -format "%[fx:$3]" info:)" = 1 ]
}
cell=40x40+480+232
banner=400x6+560+482
resting='b > 0.5 && b > 2 * r'
depolarised='r > 0.7 && r > 1.3 * b'

# Waits until the window meets such a condition.
await() {
    for _ in $(seq 240); do
        kill -0 "$viewer" 2>/dev/null || fail "it exited before $1"
        import -window root window.png
        if shows window.png "$2" "$3"; then
            echo "viewer: $1"
            return
        fi
        sleep 0.5
    done
    fail "it never happened that $1"
}

write_scene 'devices: [Dc(at: "cell.soma", amplitude: "0.2 nA", start: "5 ms")],'
"$neuropil" run scene.ron -o out --duration "15 ms"
spike=$(sed -n '2s/.*,//p' out/spikes.csv)
"$neuropil" view scene.ron --screenshot rest.png --at "4 ms"
"$neuropil" view scene.ron --screenshot spike.png --at "$(awk "BEGIN { print $spike + 0.2 }") ms"
shows rest.png $cell "$resting" || fail "the cell is not blue at rest"
shows spike.png $cell "$depolarised" || fail "the cell does not change colour in the spike"
echo "viewer: the picture changes with the spike at $spike ms"

if DISPLAY='' "$neuropil" view scene.ron 2>message || ! grep -q "cannot open a window" message; then
    fail "the lack of a display is not reported"
fi

# Without channels, the cell charges up and stays so, however seldom the picture is looked at.
write_scene '' && sed -i 's/"hh"/"pas"/' scene.ron
"$neuropil" view scene.ron --set "cell.soma.pas.g=0.4 mS/cm2" &
viewer=$!
await "the cell is drawn" $cell "$resting"
xdotool mousemove 500 252 sleep 1 click 3
await "a right click injects current" $cell "$depolarised"
xdotool click 3 sleep 1 mousemove 800 100
await "another one takes the electrode away" $cell "$resting"
write_scene 'nonsense: 1,'
await "a broken scene shows its error" $banner 'r > 2 * g'
write_scene '' && sed -i 's/use: "hh"/use: "pas", set: {"e": "20 mV"}/' scene.ron
await "a mended scene is loaded" $cell "$depolarised"
await "its error goes" $banner 'r < 0.1'

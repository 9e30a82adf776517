"""The process that runs Mitsuba and Sionna. It is a script, and imports nothing of the package.

It reads pickled (function, arguments) until its input ends. It answers each with a dictionary of arrays,
or with the text of an error.
"""

import os
import pickle
import signal
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

MOST_CANDIDATES = 10**6  # paths from one source, to all its targets
_built: dict[str, Any] = {}


def read(shapes: Sequence[tuple[str, str]]) -> dict[str, Any]:
    """The `triangles` of these (name, xml), (count, 3 corners, 3), and the number of each one's `shape`."""
    import mitsuba

    mitsuba.set_variant("scalar_rgb")
    found = []
    for name, xml in shapes:
        try:
            (mesh,) = mitsuba.load_string(xml).shapes()
            corners = np.array(mesh.vertex_positions_buffer(), float).reshape(-1, 3)
            found.append(corners[np.array(mesh.faces_buffer()).reshape(-1, 3)])
            if not np.isfinite(corners).all():
                raise ValueError("a corner is not a finite number")
        except (RuntimeError, ValueError, IndexError, MemoryError) as error:
            raise ValueError(f"the shape {name} is damaged: {error}") from None
    return {"triangles": np.concatenate(found), "shape": np.repeat(range(len(found)), list(map(len, found)))}


def build(sheets: Sequence[tuple[Any, float, float, float]], carrier: float) -> dict[str, Any]:
    """Keep a scene of these (triangles, permittivity, conductivity, thickness) for `trace`."""
    import mitsuba
    from sionna import rt

    parts: dict[str, Any] = {"type": "scene"}
    for number, (triangles, permittivity, conductivity, thickness) in enumerate(sheets):
        properties = mitsuba.Properties()
        properties["material"] = rt.RadioMaterial(f"material-{number}", thickness, permittivity, conductivity)
        mesh = mitsuba.Mesh(f"sheet-{number}", 3 * len(triangles), len(triangles), props=properties)
        arrays = mitsuba.traverse(mesh)
        arrays["vertex_positions"] = triangles.astype(np.float32).ravel()
        arrays["faces"] = np.arange(3 * len(triangles), dtype=np.uint32)
        arrays.update()
        parts[f"sheet-{number}"] = mesh
    scene = rt.Scene(mitsuba.load_dict(parts, optimize=False))
    scene.frequency = carrier
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    _built.update(scene=scene, solver=rt.PathSolver(deterministic=True))
    return {}


def trace(source: Any, targets: Any, bounces: int, rays: int) -> dict[str, Any]:
    """For each path: its `target`'s number, `amplitude` with no phase of flight, `delay`, and `corners`.

    `corners` is (paths, bounces, 3). `reflects` marks those where it is reflected; at the others it
    passes through, or has ended.
    """
    from sionna import rt

    scene = _built["scene"]
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    scene.add(rt.Transmitter("source", position=source.tolist()))
    for number, target in enumerate(targets.tolist()):
        scene.add(rt.Receiver(f"target-{number}", position=target))
    room = min(MOST_CANDIDATES, len(targets) * (1 + rays * bounces))
    paths = _built["solver"](scene, max_depth=bounces, samples_per_src=rays, max_num_paths_per_src=room)
    valid = paths.valid.numpy().reshape(len(targets), -1).astype(bool)
    real, imaginary, delay = (part.numpy().reshape(valid.shape)[valid] for part in (*paths.a, paths.tau))
    corners, reflects = np.zeros((len(delay), 0, 3)), np.zeros((len(delay), 0), bool)
    if bounces and len(delay):
        corners = np.moveaxis(paths.vertices.numpy()[:, :, 0], 0, 2)[valid]
        reflects = (
            np.moveaxis(paths.interactions.numpy()[:, :, 0], 0, 2)[valid] == rt.InteractionType.SPECULAR
        )
    found = {"target": valid.nonzero()[0], "amplitude": real + 1j * imaginary, "delay": delay}
    return found | {"corners": corners, "reflects": reflects}


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the libraries print
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        name, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = globals()[name](*arguments)
        except Exception as error:
            answer = str(error) or type(error).__name__
        pickle.dump(answer, answers)
        answers.flush()
    os._exit(0)


if __name__ == "__main__":
    main()

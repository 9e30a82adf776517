"""Small buildings, and their channels."""

import irs_netsim as ns

CARRIER = 2.4e9
STATION = (0.6, 3, 1.5)
# As Blender's add-on writes it.
BLENDER = """<scene version="2.1.0">
<default name="spp" value="4096"/>
<integrator type="path" id="elm__0" name="elm__0"><integer name="max_depth" value="12"/></integrator>
<bsdf type="twosided" id="mat-itu_concrete.001" name="mat-itu_concrete.001">
    <bsdf type="principled" name="bsdf"><rgb value="0.5 0.5 0.5" name="base_color"/></bsdf>
    <!-- own -->
</bsdf>
<emitter type="constant" id="World" name="World"><rgb value="1 1 1" name="radiance"/></emitter>
<!-- more -->
<shape type="ply" id="mesh-Floor" name="mesh-Floor">
    <string name="filename" value="meshes/floor.ply"/>
    <boolean name="face_normals" value="true"/>
    <transform name="to_world"><translate z="-1"/></transform>
    <ref id="mat-itu_concrete.001" name="bsdf"/>
</shape>
</scene>
"""
FLOOR = """ply
format ascii 1.0
element vertex 4
property float x
property float y
property float z
element face 2
property list uchar int vertex_indices
end_header
-20 -20 1
20 -20 1
20 20 1
-20 20 1
3 0 1 2
3 0 2 3
"""


def write_scene(folder, text=BLENDER, mesh=FLOOR):
    (folder / "meshes").mkdir(exist_ok=True)
    (folder / "meshes/floor.ply").write_text(mesh)
    (folder / "scene.xml").write_text(text)
    return folder / "scene.xml"


def box_walls(material):
    corners = [(0, 0), (10, 0), (10, 6), (0, 6), (0, 0)]
    return [ns.Wall(start=corners[at], end=corners[at + 1], material=material) for at in range(4)]


def network(model, walls=(), users=((5, 1, 1.2),), surfaces=None, **settings):
    panel = ns.IRS(position=(4, 5.8, 1.5), facing="-y", shape=(16, 8), element_gain="aperture")
    return ns.Network(
        [ns.BaseStation(position=STATION, antennas=4)],
        [panel] if surfaces is None else surfaces,
        [user if isinstance(user, ns.User) else ns.User(position=user) for user in users],
        walls=walls,
        channel=model,
        **{"carrier": CARRIER} | settings,
    )


def channels(*arguments, **settings):
    return ns.Simulation(network(*arguments, **settings)).begin_block()[0].channels

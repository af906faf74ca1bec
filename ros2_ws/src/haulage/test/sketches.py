"""Small sites for tests."""

KINDS = {"L": "load", "D": "dump", "B": "bay", "J": "junction"}


def sketch(nodes, roads, **header):
    """Return a site file's contents. A node's first letter gives its kind.

    Of the roads, `a-b` has one lane, `a=b` has two, and `a>b` is one-way.
    """
    features = [
        _feature("Point", list(place), id=name, kind=KINDS[name[0]])
        for name, place in nodes.items()
    ]
    for road in roads.split():
        mark = next(mark for mark in "-=>" if mark in road)
        a, b = road.split(mark)
        properties = {"from": a, "to": b, "lanes": 2 if mark == "=" else 1, "oneway": mark == ">"}
        line = [list(nodes[a]), list(nodes[b])]
        features.append(_feature("LineString", line, **properties, empty_kmh=36, loaded_kmh=18))
    header = {"coordinates": "local", "headway_s": 5, **header}
    return {"type": "FeatureCollection", "haulage": header, "features": features}


def _feature(shape, coordinates, **properties):
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


#        B1           B2        B3
#        |            |         |
#  L1 == J1 ========= J2 ------ J3 == D1
#        ||
#        L2
PIT = sketch(
    {
        "L1": (0, 0),
        "J1": (100, 0),
        "L2": (100, -100),
        "B1": (100, 25),
        "J2": (400, 0),
        "B2": (400, 25),
        "J3": (600, 0),
        "B3": (600, 25),
        "D1": (700, 0),
    },
    "L1=J1 L2=J1 J1-B1 J1=J2 J2-B2 J2-J3 J3-B3 J3=D1",
)

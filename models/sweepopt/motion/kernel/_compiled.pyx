# The kernel as one module, so that calls between its files can be inlined.

include "memory/arrays.pxi"

include "formulas/program.py"
include "formulas/signals.py"
include "formulas/table.py"
include "implicit/crossings.py"
include "implicit/equations.py"
include "implicit/impacts.py"
include "implicit/march.py"
include "implicit/march_adjoint.py"
include "implicit/newton.py"
include "implicit/pivoting.py"
include "implicit/scales.py"
include "implicit/step.py"
include "linear/cholesky.py"
include "linear/lu.py"
include "linear/vectors.py"
include "memory/log.py"
include "routing/lookup.py"
include "routing/search.py"
include "stepping/bodies.py"
include "stepping/cells.py"
include "stepping/entering.py"
include "stepping/floor.py"
include "stepping/footing.py"
include "stepping/giving_way.py"
include "stepping/lanes.py"
include "stepping/loads.py"
include "stepping/neighbours.py"
include "stepping/observe.py"
include "stepping/projection.py"
include "stepping/records.py"
include "stepping/sweep.py"
include "stepping/sweep_adjoint.py"
include "stepping/walking.py"
include "entries.py"

include "layouts.pxi"  # written by building.py

DIGEST = SOURCE_DIGEST  # given by setup.py

# Python cannot see a C constant. These are the ones that it needs.
globals().update(
    BEND=BEND,
    CELLS=CELLS,
    DEGREE=DEGREE,
    DEPARTURE=DEPARTURE,
    DX=DX,
    DY=DY,
    EDGING=EDGING,
    ENTERED=ENTERED,
    EXIT=EXIT,
    FADE=FADE,
    FIELD=FIELD,
    FLAT=FLAT,
    FROM_X=FROM_X,
    FROM_Y=FROM_Y,
    GOAL=GOAL,
    GRAZE=GRAZE,
    IMPACT=IMPACT,
    KEEP=KEEP,
    MARK=MARK,
    MOVE_X=MOVE_X,
    MOVE_Y=MOVE_Y,
    NEXT=NEXT,
    RADIUS=RADIUS,
    SHARE=SHARE,
    SPAN=SPAN,
    STEP=STEP,
    TARGET=TARGET,
    X=X,
    Y=Y,
)

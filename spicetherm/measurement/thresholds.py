"""What dies and sense circuits are like, as far as several steps of the cleaning rely on it. Times are in s."""

# Few dies have much of their resistance in stages faster than this.
FASTEST_DIE = 20e-6
# Sense circuits commonly take this long to settle.
ELECTRICAL_TAIL = 150e-6
# Electrical transients are over within this time in any set-up that can measure a die.
ELECTRICAL_TIME = 5e-3
# In a short record, they are taken to be over once it has run for its length over this.
RECORD_OVER_ELECTRICAL = 30
# A Zth curve with no more points than this was read off a graph.
GRAPH_POINTS = 150
# One stage and a level are three unknowns, and a fourth sample checks them.
MIN_SAMPLES = 4

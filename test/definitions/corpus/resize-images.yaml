name: resizeImages
steps:
  each: { type: forEach, with: { items: input.images } }
  resize: { type: activity, with: { name: resize } }
edges:
  - { from: start, to: each }
  - { from: each, event: item, to: resize }
  - { from: resize, to: end }

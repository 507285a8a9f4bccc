name: discountTiers
steps: {}
edges:
  - { from: start, to: end, when: input.total < 100, data: 0 }
  - { from: start, to: end, when: input.total > 100, data: 10 }

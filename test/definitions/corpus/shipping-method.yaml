name: shippingMethod
steps:
  isExpress: { type: if, with: { condition: input.express } }
  courier: { type: activity, with: { name: bookCourier } }
  post: { type: activity, with: { name: bookPost } }
  merge: { type: join }
  notify: { type: activity, with: { name: sendTracking } }
edges:
  - { from: start, to: isExpress }
  - { from: isExpress, event: "yes", to: courier }
  - { from: isExpress, event: "no", to: post }
  - { from: courier, to: merge, parameter: courier }
  - { from: post, to: merge, parameter: post }
  - { from: merge, to: notify }
  - { from: notify, to: end }

name: purchaseOrder
outputs:
  order: ${steps.place.id}
  note: ${steps.approve.note}
steps:
  large: { type: if, with: { condition: input.amount > 500 } }
  approve: { type: userTask, with: { title: Approve the purchase } }
  place: { type: activity, with: { name: placeOrder, input: "${input}" } }
edges:
  - { from: start, to: large }
  - { from: large, event: "yes", to: approve }
  - { from: large, event: "no", to: place }
  - { from: approve, event: completed, to: place }
  - { from: place, to: end }

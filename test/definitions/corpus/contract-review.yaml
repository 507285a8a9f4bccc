name: contractReview
steps:
  legal: { type: userTask, with: { title: Legal review } }
  finance: { type: userTask, with: { title: Finance review } }
  both: { type: join }
  sign: { type: activity, with: { name: sendForSignature } }
edges:
  - { from: start, to: legal }
  - { from: start, to: finance, when: input.value > 10000 }
  - { from: legal, event: completed, to: both, parameter: legal }
  - { from: finance, event: completed, to: both, parameter: finance }
  - { from: both, to: sign }
  - { from: sign, to: end }

name: chargeWithRetry
retry: { maxAttempts: 5, initialDelay: 2s }
steps:
  charge: { type: activity, with: { name: chargeCard } }
  receipt: { type: activity, with: { name: sendReceipt } }
edges:
  - { from: start, to: charge }
  - { from: charge, to: receipt }
  - { from: charge, to: end }

name: paymentReminder
steps:
  paid: { type: waitForEvent, with: { event: paid, correlationId: "${input.invoice}" } }
  remind: { type: activity, with: { name: sendReminder, input: "${input}" } }
edges:
  - { from: start, to: paid }
  - { from: paid, event: received, to: end }
  - { from: paid, event: timeout, to: remind }
  - { from: remind, to: paid }

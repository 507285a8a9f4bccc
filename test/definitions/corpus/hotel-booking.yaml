name: hotelBooking
steps:
  reserve: { type: activity, with: { name: reserveRoom } }
  charge: { type: activity, with: { name: chargeCard, input: "${input}" }, onError: retry }
  release: { type: activity, with: { name: releaseRoom, input: "${data.reservationId}" } }
edges:
  - { from: start, to: reserve }
  - { from: reserve, to: charge }
  - { from: charge, to: end }
  - { from: charge, event: error, to: release }

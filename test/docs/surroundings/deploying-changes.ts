export { newOrder as newCheckout, oldOrder as oldCheckout } from "./authoring.js";

/** Our own bounds. A message that breaks one is dropped and counted. */

/** A floor field's length is one octet, so no longer identity could ever talk. */
export const IDENTITY_LIMIT_BYTES = 255;
export const SDP_LIMIT_BYTES = 2048;
/** A longer one is dropped, and its message kept. */
export const LOCATION_LIMIT_BYTES = 256;
/** Of call control or floor control. */
export const DATAGRAM_LIMIT_BYTES = 4096;
export const FLOOR_MESSAGES_PER_DATAGRAM = 8;
export const PAYLOAD_LIMIT_BYTES = 1400;

/** A Floor Granted that hands on a full queue of the longest identities still fits a datagram. */
export const QUEUE_LIMIT = 8;
/** Private calls at once. One more is rejected as busy. */
export const PRIVATE_CALL_LIMIT = 8;
/** Alerts of others, and again of our own. One more is not listed until there is room. */
export const ALERT_LIMIT = 32;
/** Devices whose address, or whose last claim to the floor, we remember. The oldest makes room. */
export const PEER_LIMIT = 64;

/** The standard's timers, in milliseconds, and its counters, which count every transmission. */
export const DEFAULT_TIMING = {
  // Floor control (TS 24.380).
  /** Repeat Floor Request. */
  T201: 40,
  C201: 3,
  /** The talker's media has ended. */
  T203: 4000,
  /** Repeat Floor Queue Position Request. */
  T204: 80,
  C204: 3,
  /** Repeat Floor Granted. */
  T205: 80,
  C205: 4,
  /** From the first RTP to the warning, and from the warning to the forced release. */
  T206: 27_000,
  T207: 3000,
  /** Inactivity. */
  T230: 600_000,
  /** For a queued user to accept the floor. */
  T233: 3000,

  // Group calls (TS 24.379).
  /** Wait for an announcement. */
  TFG1: 150,
  /** The mean of TFG2, between announcements, in the calls that we start. */
  refresh: 10_000,
  /** Repeat the probe. */
  TFG3: 40,
  /** Wait for the user. */
  TFG4: 30_000,
  /** Remember a call that we left. */
  TFG5: 30_000,
  /** The greatest age of a call. */
  TFG6: 65_535_000,
  /** Repeat EMERGENCY END, and IMMINENT PERIL END. */
  TFG11: 1000,
  CFG11: 5,
  TFG12: 1000,
  CFG12: 5,
  /** An emergency lapses, and an imminent peril. */
  TFG13: 255_000,
  TFG14: 255_000,

  // Broadcasts.
  /** The longest broadcast. */
  TFB1: 300_000,
  /** Repeat BROADCAST. */
  TFB2: 3000,
  /** Wait for the user. */
  TFB3: 30_000,

  // Private calls.
  /** Repeat SETUP REQUEST. */
  TFP1: 40,
  CFP1: 3,
  /** Wait for the callee to answer. */
  TFP2: 30_000,
  /** Repeat RELEASE. */
  TFP3: 40,
  CFP3: 3,
  /** Repeat ACCEPT. */
  TFP4: 40,
  CFP4: 3,
  /** The longest call. */
  TFP5: 255_000,
  /** Repeat EMERGENCY CANCEL. */
  TFP6: 40,
  CFP6: 3,
  /** Ignore the call that has ended. */
  TFP7: 1000,
  /** An emergency lapses. */
  TFP8: 180_000,

  // Emergency alerts.
  /** Forget an alert that is no longer repeated. */
  TFE1: 30_000,
  /** Repeat ours. */
  TFE2: 5000,
};

export type Timing = Readonly<typeof DEFAULT_TIMING>;

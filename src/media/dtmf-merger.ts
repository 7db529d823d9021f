/** Makes one key of a press that a phone reports in several ways. */

/** Bits, so that a number can hold a set of them. */
export const DtmfMethod = { event: 1, info: 2, tone: 4 } as const;
export type DtmfMethod = (typeof DtmfMethod)[keyof typeof DtmfMethod];

/** linphonec sends its INFO copies together, once it has sent the last key of a command. */
const COPY_WAIT_MS = 4000;
/** For a phone that is known to send copies: as long as SIP goes on repeating an INFO. */
const KNOWN_COPY_WAIT_MS = 32_000;
const REMEMBERED_KEYS = 16;

export interface ReportedKey {
  readonly key: string;
  /** The ways in which it has come. */
  methods: number;
}

export class DtmfMerger {
  /** `recent` were reported already, oldest first. */
  constructor(
    private readonly recent: ReportedKey[],
    private reportedMs: number,
  ) {}

  /** False if this is the copy of a press that has come another way. */
  isNewPress(key: string, method: DtmfMethod, nowMs: number): boolean {
    const { recent } = this;
    const sendsCopies = recent.some(({ methods }) => (methods & (methods - 1)) !== 0);
    if (nowMs - this.reportedMs > (sendsCopies ? KNOWN_COPY_WAIT_MS : COPY_WAIT_MS)) {
      recent.length = 0;
    }
    this.reportedMs = nowMs;

    const original = recent.find((press) => press.key === key && !(press.methods & method));
    if (original) original.methods |= method;
    else if (recent.push({ key, methods: method }) > REMEMBERED_KEYS) recent.shift();
    return original === undefined;
  }
}

import type { Call, CallType, Claim } from '../device-api.ts';
import { cappedType, higherType } from '../priority.ts';

/** Our claim to the floor, and how far the call's type raises it. */
export class OwnClaim {
  /** As the user made it. */
  wanted: Claim | undefined;
  /** A turn does not rise with another's upgrade, or an emergency could not pre-empt it. */
  private turnType: CallType = 'normal';

  /** `maxType` caps the others' claims, so the call's type must not lift ours past it. */
  constructor(
    private readonly call: Call,
    private readonly maxType: CallType | undefined,
  ) {}

  make({ user, priority, type }: Claim): void {
    this.wanted = { user, priority: Math.max(0, Math.min(priority | 0, 255)), type };
  }

  ranked(isHolding: boolean): Claim | undefined {
    const { wanted } = this;
    const lift = cappedType(isHolding ? this.turnType : this.call.type, this.maxType);
    return wanted && { ...wanted, type: higherType(wanted.type, lift) };
  }

  /** When our turn begins, or we ourselves change the call's type. */
  riseWithCall(): void {
    this.turnType = this.call.type;
  }

  fallWithCall(): void {
    this.turnType = cappedType(this.turnType, this.call.type);
  }
}

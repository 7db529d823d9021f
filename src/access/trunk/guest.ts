/** A caller on the trunk, as its call sees it. The talk room learns of it only after the PIN. */
import type { Speech } from '../../mesh/voice-frame.ts';
import type { FloorState, Participant } from '../../talk/participant.ts';

export class Guest implements Participant {
  admitted: Participant | undefined;

  constructor(private readonly onClosed: () => void) {}

  get id(): number {
    return this.admitted?.id ?? 0;
  }

  get group(): number {
    return this.admitted?.group ?? 0;
  }

  get floor(): FloorState {
    return this.admitted?.floor ?? 'idle';
  }

  join(group: number): void {
    this.admitted?.join(group);
  }

  ask(): void {
    this.admitted?.ask();
  }

  release(): void {
    this.admitted?.release();
  }

  /** Hot. */
  speak(speech: Readonly<Speech>, audible: boolean): void {
    this.admitted?.speak(speech, audible);
  }

  /** Its call is tied to this router's uplink, so no other router gets a copy or looks for it. */
  share(): void {}
  setMissing(): void {}

  close(): void {
    this.admitted?.close();
    this.onClosed();
  }
}

/** A caller on the trunk, as its call sees it. The talk layer learns of it only after the PIN. */
import type { Speech } from '../../mesh/voice/frame.ts';
import type { AskOptions, FloorState, Participant } from '../../talk/api.ts';

export class PinGatedParticipant implements Participant {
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

  get mayTalk(): boolean {
    return this.admitted?.mayTalk ?? false;
  }

  get scanned(): readonly number[] {
    return this.admitted?.scanned ?? [];
  }

  join(group: number): void {
    this.admitted?.join(group);
  }

  scan(group: number, listen: boolean): boolean {
    return this.admitted?.scan(group, listen) ?? false;
  }

  replay(): boolean {
    return this.admitted?.replay() ?? false;
  }

  /** The trunk has one number, so its callers cannot dial users. */
  startAdHocCall(): void {}

  ask(options?: AskOptions): void {
    this.admitted?.ask(options);
  }

  askPlace(): boolean {
    return this.admitted?.askPlace() ?? false;
  }

  pollListeners(onAnswer: (heard: boolean) => void): void {
    this.admitted?.pollListeners(onAnswer);
  }

  raiseAlert(): void {
    this.admitted?.raiseAlert();
  }

  cancel(): boolean {
    return this.admitted?.cancel() ?? false;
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

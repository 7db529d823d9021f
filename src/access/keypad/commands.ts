/** What a phone's user does with keys, and the tones that say how things stand. */
import type { Context } from '../../common/context.ts';
import { placeTones } from '../../media/tones.ts';
import type { AskOptions, FloorEvent, GroupEvent, Participant } from '../../talk/api.ts';
import type { VoiceOut } from '../voice/voice-out.ts';
import type { Command } from './keypad.ts';

export interface CommandTarget {
  /** False while the call is on hold. */
  isActive(): boolean;
  /** Whether its user may raise a status, a broadcast or an alert. */
  mayRaise(): boolean;
  onAsking(): void;
}

export class KeyCommands {
  constructor(
    private readonly context: Context,
    private readonly participant: Participant,
    private readonly voiceOut: VoiceOut,
    private readonly call: CommandTarget,
  ) {}

  run(command: Command): void {
    const { participant } = this;
    switch (command.kind) {
      case 'floor':
        return participant.floor === 'idle' ? this.ask() : participant.release();
      case 'join':
        return this.join(command.group);
      case 'scan':
        return this.toggleScan(command.group);
      case 'replay':
        return this.refuseUnless(participant.replay());
      case 'place':
        return this.refuseUnless(participant.askPlace());
      case 'urgent':
        return this.checkMayRaise() ? this.ask(command.options) : undefined;
      case 'alert':
        return this.checkMayRaise() ? this.raiseAlert() : undefined;
      case 'cancel':
        return this.refuseUnless(participant.cancel());
      case 'bad-number':
        return this.voiceOut.playTone('refused', 'under-speech');
    }
  }

  soundFloor(event: FloorEvent): void {
    // Whoever took the floor has something urgent to say, and the tone must not cover it.
    const isPreempted = event.kind === 'lost' && event.reason === 'pre-empted';
    this.voiceOut.playTone(event.kind, isPreempted ? 'announcement' : 'over-speech');
  }

  soundGroup(event: GroupEvent): void {
    if (event.kind === 'place') this.voiceOut.playTone(placeTones(event.place), 'over-speech');
    else {
      this.voiceOut.playTone(event.kind === 'status' ? event.status : event.kind, 'announcement');
    }
  }

  private ask(options?: AskOptions): void {
    // Linphone goes on sending while on hold, and could not hear that it has the floor.
    if (!this.call.isActive()) return;
    this.call.onAsking();
    this.participant.ask(options);
  }

  private join(group: number): void {
    if (group !== this.participant.group) this.participant.join(group);
    this.voiceOut.playTone(group === 0 ? 'left' : 'joined', 'under-speech');
  }

  private toggleScan(group: number): void {
    const listen = !this.participant.scanned.includes(group);
    if (!this.participant.scan(group, listen)) return this.refuseUnless(false);
    this.voiceOut.playTone(listen ? 'joined' : 'left', 'under-speech');
  }

  private raiseAlert(): void {
    this.participant.raiseAlert();
    // An alert that is raised again is no news, but its user wants to know that it went.
    this.voiceOut.playTone('alert', 'announcement');
  }

  private checkMayRaise(): boolean {
    const allowed = this.call.mayRaise();
    if (!allowed) this.context.counters.add('emergency_key_refused');
    this.refuseUnless(allowed);
    return allowed;
  }

  private refuseUnless(done: boolean): void {
    if (!done) this.voiceOut.playTone('refused', 'over-speech');
  }
}

import type { TraceEvent } from '../../common/trace.ts';
import type { ToneName } from '../../media/tones.ts';
import type { Errand, Urgent } from '../clients/key-commands.ts';
import type { HeardPacket } from '../clients/scripted-phone.ts';
import type { Station } from './station.ts';
import type { User, Utterance } from './user.ts';

/** What checkers and reports can see of a simulation. They never change it. */
export interface Observer {
  /** After every event of the virtual clock. */
  onStep?(): void;
  /** A fault, or its repair, has just happened. */
  onAction?(description: string): void;

  onTrace?(station: Station, event: TraceEvent): void;
  onDeviceTrace?(device: string, event: TraceEvent): void;
  onBoot?(station: Station): void;
  /** It is about to crash or to begin stopping. */
  onLeaving?(station: Station): void;
  /** Its agent has gone, with everything that it had traced. */
  onExit?(station: Station): void;
  /** A mesh datagram is about to leave, with its body still in the clear. */
  onDatagram?(station: Station, packet: Uint8Array, length: number, isVoice: boolean): void;
  /** A frame of speech leaves its first router for the mesh. */
  onVoiceSent?(station: Station, utterance: Utterance): void;

  onSpoke?(utterance: Utterance): void;
  /** `utterance` is undefined for tones and silence. */
  onHeard?(listener: User, packet: HeardPacket, utterance: Utterance | undefined): void;
  /** This and `onKey` come before the user changes their mind about the floor. */
  onTone?(user: User, tone: ToneName): void;
  onKey?(user: User, intent: 'push' | 'release'): void;
  /** Comes before `onKey`, or alone if the user has asked for the floor already. */
  onUrgentKey?(user: User, urgent: Urgent): void;
  onErrand?(user: User, errand: Errand): void;
  /** A tone about the group, which `onTone` does not get. */
  onAnnouncement?(user: User, tone: ToneName): void;
  onRoam?(user: User, from: Station): void;
  /** It has hung up, been hung up on, or given a dead call up. */
  onCallOver?(user: User): void;
}

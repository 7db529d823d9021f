/** A device's private call to a user of the mesh. */
import type { Call, Claim, FloorNotice, FloorVerdict, Talker } from '../../mcptt/device-api.ts';
import type { RtpPacket } from '../../media/rtp.ts';
import type { VoiceFrame } from '../../mesh/voice/frame.ts';
import type { PartyEvent } from '../../talk/calls/invitation.ts';
import type { FloorEvent, Speaker, Terminal } from '../../talk/api.ts';
import type { Allowance } from './allowance.ts';
import { callerName, isDeviceName } from './names.ts';
import { foreignHolder, outranksSpeaker, Relay } from './talker-proxy.ts';
import type { McpttSettings } from './settings.ts';
import { StandIn } from './device-proxy.ts';
import { StatusCrossing } from './call-type-interworking.ts';
import type { Surroundings } from './deps.ts';

export interface PrivateCallOwner {
  readonly settings: McpttSettings;
  readonly allowance: Allowance;
  reviewSoon(): void;
}

export class PrivateCall implements Terminal {
  /** Undefined if this router has no room for it. */
  readonly standIn: StandIn | undefined;
  private readonly relay: Relay;
  private readonly status: StatusCrossing | undefined;
  private speaker: Speaker | undefined;
  private isAnswered = false;

  /** Rings the phones of `users`. */
  constructor(
    surroundings: Surroundings,
    private readonly owner: PrivateCallOwner,
    private readonly call: Call,
    users: readonly string[],
  ) {
    const { talk } = surroundings;
    this.relay = new Relay(surroundings);
    const profile = { user: callerName(call.originator), address: '', aliases: [] };
    const participant = talk.admit(profile, this, 'gateway');
    if (!participant) return;
    this.standIn = new StandIn(surroundings, participant);
    const isDuplex = call.floorPort === 0;
    participant.startParty({
      kind: isDuplex ? 'duplex' : 'private',
      users,
      // Without floor control, that would let anyone on the link open a phone's microphone.
      autoAnswer: !call.manual && !isDuplex && surroundings.mayAutoAnswer(),
    });
    this.status = new StatusCrossing(surroundings.context.host, talk.board, participant.group, {
      allowance: owner.allowance,
      uri: call.target,
      emergencies: owner.settings.emergencies,
      isGateway: (uri) => uri === call.target,
      cameFromLink: ({ user }) => isDeviceName(user),
    });
  }

  onParty({ kind }: PartyEvent): void {
    if (kind === 'failed' || kind === 'ended') return this.call.leave();
    if (kind !== 'started') return;
    this.isAnswered = true;
    this.call.accept();
    this.owner.reviewSoon();
  }

  onFloor(event: FloorEvent): void {
    this.standIn?.onFloor(event);
    this.owner.reviewSoon();
  }

  onSpeaker(speaker: Speaker | undefined): void {
    this.speaker = speaker;
    this.owner.reviewSoon();
  }

  onGroup(): void {
    this.owner.reviewSoon();
  }

  /** Hot. */
  onVoice(frame: Readonly<VoiceFrame>): void {
    this.relay.speak(frame);
  }

  onMovedAway(): void {
    this.call.leave();
  }

  /** Hot. */
  onMedia(packet: RtpPacket): void {
    const { standIn } = this;
    standIn?.hear(this.call, packet);
    this.relay.modeRequest = standIn?.modeRequest ?? this.relay.modeRequest;
  }

  onLinkFloor(notice: FloorNotice | undefined): void {
    this.relay.onFloor(this.call, notice);
    this.reviewCaller();
  }

  judge(request: Talker): FloorVerdict {
    const { speaker } = this;
    if (!speaker) return 'standard';
    // The stand-in's priority is 0: neither party has rank over the other in their own call.
    return outranksSpeaker({ ...request, priority: 0 }, speaker) ? 'grant' : 'deny';
  }

  private reviewCaller(): void {
    const holder = foreignHolder(this.call);
    if (!holder) this.standIn?.release();
    else if (this.isAnswered) this.standIn?.want(holder.type, false);
    else this.standIn?.awaitAnswer();
  }

  review(): void {
    const { call, relay, speaker } = this;
    if (!this.isAnswered || call.phase !== 'active') return;
    this.status?.review(call);
    if (call.floorPort === 0) return relay.attach(call);

    this.reviewCaller();
    const holder = foreignHolder(call);
    const givesWay = holder && speaker && outranksSpeaker({ ...holder, priority: 0 }, speaker);
    if (speaker && !givesWay) relay.hold(call, this.claimOf(speaker));
    else relay.release();
  }

  /** The call has ended on the link. */
  close(): void {
    this.relay.release();
    this.status?.review(undefined);
    this.standIn?.participant.close();
  }

  private claimOf({ priority, status }: Speaker): Claim {
    return { user: this.call.target, priority, type: status };
  }
}

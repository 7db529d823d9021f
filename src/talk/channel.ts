/** This router's part in one talk group: speaks for its participants, and hands them the voice. */
import type { Context } from '../common/context.ts';
import { dropOldest } from '../common/recent.ts';
import type { Timer } from '../host/host.ts';
import type { Mesh } from '../mesh/mesh.ts';
import { Codec, type VoiceFrame } from '../mesh/voice-frame.ts';
import { Ear } from './ear.ts';
import { isFresher, RETRY_MS, type FloorMail, type Postmark } from './floor-mail.ts';
import { controllerGroup, dataGroup, monitorGroup } from './mesh-groups.ts';
import type { FloorState } from './participant.ts';
import { Standing, type News, type Request, type Ruling, type Verdict } from './wire.ts';

/** With the farewells, as many as fit in one letter. */
export const REQUEST_LIMIT = 128;
const FAREWELL_LIMIT = 64;
const FAREWELL_MS = 2000;

/** A participant, as its channel sees it. */
export interface Seat {
  readonly id: number;
  readonly floor: FloorState;
  request(): Request;
  obey(ruling: Ruling): void;
  hear(frame: Readonly<VoiceFrame>): void;
}

export interface ChannelWorld {
  readonly context: Context;
  readonly mesh: Mesh;
  readonly mail: FloorMail;
}

export class Channel {
  /** The controller that we follow, or 0 while there is none. */
  controller = 0;
  news: News = { talker: 0, lastTurn: 0, lastTicket: 0 };
  /** Replaced rather than changed, so that a listener may leave while voice is handed round. */
  seats: readonly Seat[] = [];

  private readonly ear = new Ear();
  /** Requests that have ended. Saying so outweighs a router that still speaks for the participant. */
  private readonly farewells = new Map<number, { request: Request; untilMs: number }>();
  /** The first Demand that told how things now stand, or undefined until it is sent. */
  private currentSince: number | undefined;
  private lastVerdict: Postmark | undefined;
  private lastNews: Postmark | undefined;
  /** Runs until the controller has answered our current Demand. */
  private readonly demandTimer: Timer;

  constructor(
    private readonly world: ChannelWorld,
    readonly group: number,
  ) {
    this.demandTimer = world.context.host.timer(() => this.sendDemand());
    world.mesh.join(monitorGroup(group));
    world.mesh.join(dataGroup(group));
  }

  get isFull(): boolean {
    return this.askers().length >= REQUEST_LIMIT;
  }

  add(seat: Seat): void {
    this.seats = [...this.seats, seat];
  }

  remove(seat: Seat): void {
    this.seats = this.seats.filter((other) => other !== seat);
  }

  /** A participant's request has begun, changed or ended. */
  noteRequest(request: Request): void {
    this.farewells.delete(request.participant);
    if (request.standing !== Standing.STANDING_LIVE) {
      if (this.farewells.size >= FAREWELL_LIMIT) dropOldest(this.farewells);
      const untilMs = this.world.context.host.nowMs() + FAREWELL_MS;
      this.farewells.set(request.participant, { request, untilMs });
    }
    this.demandAfresh();
  }

  /** The mesh has changed. */
  review(): void {
    const controller = this.world.mesh.members(controllerGroup(this.group))[0] ?? 0;
    if (controller === this.controller) return;
    this.controller = controller;
    this.demandAfresh();
  }

  receiveVerdict(postmark: Postmark, verdict: Verdict): void {
    if (postmark.node !== this.controller || !isFresher(postmark, this.lastVerdict)) return;
    this.lastVerdict = postmark;
    if (verdict.demandBoot !== this.world.mesh.boot) return this.demandAfresh();

    for (const ruling of verdict.rulings) {
      this.seats.find((seat) => seat.id === ruling.participant)?.obey(ruling);
    }
    const acknowledged = verdict.demandSequence >= (this.currentSince ?? Infinity);
    if (acknowledged && !this.seats.some((seat) => seat.floor === 'asking')) {
      this.demandTimer.stop();
    }
  }

  receiveNews(postmark: Postmark, news: News): void {
    if (postmark.node !== this.controller || !isFresher(postmark, this.lastNews)) return;
    this.lastNews = postmark;
    this.news = news;
  }

  /** Voice from one of our own participants. Hot. */
  transmit(frame: Readonly<VoiceFrame>): void {
    this.world.mesh.voice.send(dataGroup(this.group), frame);
    this.deliver(frame);
  }

  /** Hot. */
  deliver(frame: Readonly<VoiceFrame>): void {
    const { context } = this.world;
    if (!this.ear.admits(frame.turn, frame.talker, context.host.nowMs())) {
      return context.counters.add('voice_outranked');
    }
    if (frame.codec === Codec.none) return;
    const seats = this.seats;
    for (let index = 0; index < seats.length; index++) {
      const seat = seats[index]!;
      if (seat.id !== frame.talker) seat.hear(frame);
    }
  }

  /** Should this last Demand be lost, the controller sees us leave the monitor group. */
  close(): void {
    if (this.demandTimer.running) this.sendDemand();
    this.demandTimer.stop();
    this.world.mesh.leave(monitorGroup(this.group));
    this.world.mesh.leave(dataGroup(this.group));
  }

  private demandAfresh(): void {
    this.currentSince = undefined;
    this.demandTimer.start(0);
  }

  private sendDemand(): void {
    if (this.controller === 0) return;
    const nowMs = this.world.context.host.nowMs();
    for (const [participant, { untilMs }] of this.farewells) {
      if (nowMs >= untilMs) this.farewells.delete(participant);
    }
    const live = this.askers().slice(0, REQUEST_LIMIT);
    const demand = {
      requests: [
        ...live.map((seat) => seat.request()),
        ...Array.from(this.farewells.values(), (farewell) => farewell.request),
      ],
      lastTurn: Math.max(this.news.lastTurn, this.ear.turn),
      lastTicket: this.news.lastTicket,
    };
    const sequence = this.world.mail.send(this.controller, this.group, { demand });
    this.currentSince ??= sequence;
    this.demandTimer.start(RETRY_MS);
  }

  private askers(): Seat[] {
    return this.seats.filter((seat) => seat.floor !== 'idle' && !this.farewells.has(seat.id));
  }
}

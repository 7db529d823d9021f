/** This router's part in one talk group: speaks for its participants, and hands them the voice. */
import type { Context } from '../../common/context.ts';
import { dropOldest } from '../../common/recent.ts';
import type { Timer } from '../../host/host.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import { Codec, type VoiceFrame } from '../../mesh/voice/frame.ts';
import { Ear } from '../listening/talker-selector.ts';
import { isFresher, RETRY_MS, type FloorMail, type Postmark } from './transport.ts';
import { controllerGroup, dataGroup, monitorGroup } from '../mesh-groups.ts';
import type { FloorState } from '../api.ts';
import type { Recorder, Recording } from '../listening/recorder.ts';
import type { Contender } from './priority.ts';
import { Standing, type News, type Request, type Ruling, type Verdict } from '../wire.ts';

/** With the farewells, as many as fit in one letter. */
const REQUEST_LIMIT = 128;
const FAREWELL_LIMIT = 64;
const FAREWELL_MS = 2000;

/** Twice the Ear's patience: this is only for a turn whose last frames were all lost. */
const SPEAKER_TIMEOUT_MS = 1000;

export interface Listener {
  /** A participant id. */
  readonly id: number;
  hear(frame: Readonly<VoiceFrame>, channel: Channel): void;
  /** The channel's `speaker` has changed. */
  onSpeakerChanged(channel: Channel): void;
  hears(channel: Channel): 'yes' | 'no' | 'unsure';
}

export interface Asker {
  readonly floor: FloorState;
  request(): Request;
  obey(ruling: Ruling): void;
}

export interface ChannelWorld {
  readonly context: Context;
  readonly mesh: Mesh;
  readonly mail: FloorMail;
  readonly recorder: Recorder;
}

export class Channel {
  /** The controller that we follow, or 0 while there is none. */
  controller = 0;
  news: News = { talker: 0, lastTurn: 0, lastTicket: 0 };
  /** Replaced rather than changed, so that a listener may leave while voice is handed round. */
  listeners: readonly Listener[] = [];
  /** The turn that is being heard. */
  speaker: Contender | undefined;
  /** The last transmission that is over. */
  recording: Recording | undefined;

  private readonly ear = new Ear();
  private tape: Recording | undefined;
  private readonly speakerTimer: Timer;
  /** Those who wait or talk, by participant. */
  private readonly askers = new Map<number, Asker>();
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
    this.speakerTimer = world.context.host.timer(() => this.setSpeaker(undefined));
    world.mesh.join(monitorGroup(group));
    world.mesh.join(dataGroup(group));
  }

  get isFull(): boolean {
    return this.askers.size >= REQUEST_LIMIT;
  }

  get requests(): Request[] {
    return Array.from(this.askers.values(), (asker) => asker.request());
  }

  add(listener: Listener): void {
    this.listeners = [...this.listeners, listener];
  }

  remove(listener: Listener): void {
    this.listeners = this.listeners.filter((other) => other !== listener);
  }

  /** A participant's request has begun, changed or ended. */
  noteRequest(asker: Asker, request: Request): void {
    this.farewells.delete(request.participant);
    if (request.standing === Standing.STANDING_LIVE) {
      this.askers.set(request.participant, asker);
    } else {
      this.askers.delete(request.participant);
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

    for (const ruling of verdict.rulings) this.askers.get(ruling.participant)?.obey(ruling);
    const acknowledged = verdict.demandSequence >= (this.currentSince ?? Infinity);
    const undecided = [...this.askers.values()].some((asker) => asker.floor === 'asking');
    if (acknowledged && !undecided) this.demandTimer.stop();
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
    const hasFloorControl = frame.turn !== 0;
    if (hasFloorControl && !this.follow(frame)) return;
    if (frame.codec === Codec.none) return;
    this.tape?.add(frame);
    const listeners = this.listeners;
    for (let index = 0; index < listeners.length; index++) {
      const listener = listeners[index]!;
      if (listener.id !== frame.talker) listener.hear(frame, this);
    }
  }

  /** Should this last Demand be lost, the controller sees us leave the monitor group. */
  close(): void {
    if (this.demandTimer.running) this.sendDemand();
    this.demandTimer.stop();
    this.speakerTimer.stop();
    this.tape?.erase();
    this.recording?.erase();
    this.world.mesh.leave(monitorGroup(this.group));
    this.world.mesh.leave(dataGroup(this.group));
  }

  /** Keeps track of whose turn it is, and says whether this frame is to be heard. Hot. */
  private follow(frame: Readonly<VoiceFrame>): boolean {
    const { context } = this.world;
    if (frame.last) {
      if (this.ear.noteEnd(frame)) this.setSpeaker(undefined);
      return false;
    }
    if (!this.ear.admits(frame, context.host.nowMs())) {
      context.counters.add('voice_outranked');
      return false;
    }
    this.speakerTimer.start(SPEAKER_TIMEOUT_MS);
    const { talker, turn, rank } = frame;
    const { speaker } = this;
    if (speaker?.talker !== talker || speaker.turn !== turn || speaker.rank !== rank) {
      this.setSpeaker({ talker, turn, rank });
    }
    return true;
  }

  private setSpeaker(speaker: Contender | undefined): void {
    if (!speaker) this.speakerTimer.stop();
    if (speaker?.talker !== this.speaker?.talker) {
      if (this.tape?.finish()) {
        this.recording?.erase();
        this.recording = this.tape;
      }
      this.tape = speaker && this.world.recorder.start();
    }
    this.speaker = speaker;
    for (const listener of this.listeners) listener.onSpeakerChanged(this);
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
    const demand = {
      requests: [
        ...this.requests.slice(0, REQUEST_LIMIT),
        ...Array.from(this.farewells.values(), (farewell) => farewell.request),
      ],
      lastTurn: Math.max(this.news.lastTurn, this.ear.highestTurn),
      lastTicket: this.news.lastTicket,
    };
    const sequence = this.world.mail.send(this.controller, this.group, { demand });
    this.currentSince ??= sequence;
    this.demandTimer.start(RETRY_MS);
  }
}

/** All the talk groups that this router serves or controls, and who should control each. */
import type { Context } from '../../common/context.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import { Channel, type ChannelWorld, type Listener } from './channel.ts';
import { Controller, type ControllerWorld } from './controller.ts';
import { FloorMail, type Postmark } from './transport.ts';
import { controllerGroup, monitorGroup, talkGroupOf } from '../mesh-groups.ts';
import { Recorder } from '../listening/recorder.ts';
import type { GroupRules } from '../settings.ts';
import { Survey } from './status-query.ts';
import type { FloorMessage } from '../wire.ts';

/** Past this we decline invitations. Groups with a phone here are limited by the phones. */
const INVITED_GROUP_LIMIT = 512;

export interface FloorReport {
  readonly group: number;
  /** A node id, or 0. */
  readonly controller: number;
  /** A participant id, or 0. */
  readonly talker: number;
  /** All who wait if we are the controller; otherwise those who wait here. */
  readonly queue: readonly number[];
}

export class Floors {
  readonly survey: Survey;

  private readonly channels = new Map<number, Channel>();
  private readonly controllers = new Map<number, Controller>();
  private readonly world: ControllerWorld & ChannelWorld;
  /** Set once we are stopping. */
  private onHandedOver: (() => void) | undefined;

  constructor(
    context: Context,
    private readonly mesh: Mesh,
    rules: (group: number) => GroupRules,
  ) {
    const mail = new FloorMail(context, mesh, (postmark, message) =>
      this.receive(postmark, message),
    );
    const recorder = new Recorder(context.host);
    const onRetired = (retired: Controller): void => this.noteRetired(retired);
    this.world = { context, mesh, mail, recorder, rules, onRetired };
    this.survey = new Survey(context, mesh, mail, (group) =>
      this.controllers.has(group) ? this.reportOn(group) : undefined,
    );
    mesh.voice.listener = (meshGroup, frame) => {
      this.channels.get(talkGroupOf(meshGroup))?.deliver(frame);
    };
  }

  /** Undefined unless someone here listens to the group. */
  channel(group: number): Channel | undefined {
    return this.channels.get(group);
  }

  enter(group: number, listener: Listener): Channel {
    const channel = this.channels.get(group) ?? new Channel(this.world, group);
    this.channels.set(group, channel);
    channel.add(listener);
    channel.review();
    return channel;
  }

  exit(channel: Channel, listener: Listener): void {
    channel.remove(listener);
    if (channel.listeners.length > 0) return;
    this.channels.delete(channel.group);
    channel.close();
  }

  /** The mesh or the rules have changed. */
  review(): void {
    for (const controller of this.controllers.values()) controller.review();
    for (const [group, channel] of this.channels) {
      const leaderless = this.mesh.members(controllerGroup(group)).length === 0;
      const oursToLead = this.mesh.members(monitorGroup(group))[0] === this.mesh.id;
      if (leaderless && oursToLead) this.takeControl(group);
      channel.review();
    }
  }

  /** For after our participants have left: finds each group that we control a new controller. */
  handOver(onHandedOver: () => void): void {
    this.onHandedOver = onHandedOver;
    if (this.controllers.size === 0) return onHandedOver();
    for (const controller of [...this.controllers.values()]) {
      const successor = this.mesh.members(monitorGroup(controller.group))[0];
      if (successor === undefined) controller.retire();
      else controller.invite(successor);
    }
  }

  close(): void {
    this.onHandedOver = () => {};
    this.survey.close();
    for (const controller of [...this.controllers.values()]) controller.retire();
  }

  report(): FloorReport[] {
    const groups = new Set([...this.channels.keys(), ...this.controllers.keys()]);
    return [...groups].sort((a, b) => a - b).map((group) => this.reportOn(group));
  }

  private reportOn(group: number): FloorReport {
    const own = this.controllers.get(group);
    if (own) return { group, controller: this.mesh.id, talker: own.talker, queue: own.queue };
    const { controller, news, requests } = this.channels.get(group)!;
    const queue = requests
      .filter(({ ticket, turn }) => ticket !== 0 && turn === 0)
      .sort((a, b) => b.urgency - a.urgency || a.ticket - b.ticket)
      .map((request) => request.participant);
    const talker = requests.find((request) => request.turn !== 0)?.participant ?? news.talker;
    return { group, controller, talker, queue };
  }

  private receive(postmark: Postmark, message: FloorMessage): void {
    const { group, demand, verdict, news, handover } = message;
    this.survey.receive(postmark.node, message);
    const channel = this.channels.get(group);
    if (news) channel?.receiveNews(postmark, news);
    if (verdict) channel?.receiveVerdict(postmark, verdict);
    if (demand) this.controllers.get(group)?.receiveDemand(postmark, demand);
    if (handover) {
      const willing = !this.onHandedOver && this.controllers.size < INVITED_GROUP_LIMIT;
      if (handover.invitation && willing && !this.controllers.has(group)) this.takeControl(group);
      this.controllers.get(group)?.receiveHandover(postmark.node, handover);
    }
  }

  private takeControl(group: number): void {
    this.world.context.log.info(`group ${group}: this router is now its controller`);
    this.controllers.set(group, new Controller(this.world, group));
  }

  private noteRetired(controller: Controller): void {
    this.controllers.delete(controller.group);
    if (this.controllers.size === 0) this.onHandedOver?.();
  }
}

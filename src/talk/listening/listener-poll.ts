/** Finds out whether anyone takes a talker's voice, by asking the group's routers until one does. */
import type { Context } from '../../common/context.ts';
import { decodeMessage } from '../../common/protobuf.ts';
import { randomId } from '../../common/random.ts';
import type { Timer } from '../../host/host.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import { Service } from '../../mesh/messaging/messenger.ts';
import type { Floors } from '../floor/floors.ts';
import { dataGroup } from '../mesh-groups.ts';
import { Hearing, ListenerPollMessage } from '../wire.ts';

const ASK_INTERVAL_MS = 40;
const SLOWEST_ASK_INTERVAL_MS = 320;
/** Lets a NOTIFY be sent four times over UDP. */
const POLL_TIMEOUT_MS = 4000;

interface Poll {
  readonly group: number;
  readonly talker: number;
  readonly endsMs: number;
  readonly deaf: Set<number>;
  readonly timer: Timer;
  intervalMs: number;
  readonly onAnswer: (heard: boolean) => void;
}

export class ListenerPoll {
  /** At most one for each talker here. */
  private readonly polls = new Map<number, Poll>();

  constructor(
    private readonly context: Context,
    private readonly mesh: Mesh,
    private readonly floors: Floors,
  ) {
    mesh.messenger.serve(Service.listenerPoll, (origin, bytes) => this.receive(origin, bytes));
  }

  poll(group: number, talker: number, onAnswer: (heard: boolean) => void): void {
    const { host } = this.context;
    this.cancel(talker);
    const id = randomId(host);
    const timer = host.timer(() => this.ask(id));
    const endsMs = host.nowMs() + POLL_TIMEOUT_MS;
    const intervalMs = ASK_INTERVAL_MS;
    this.polls.set(id, { group, talker, endsMs, deaf: new Set(), timer, intervalMs, onAnswer });
    timer.start(0);
  }

  cancel(talker: number): void {
    for (const [id, poll] of this.polls) {
      if (poll.talker !== talker) continue;
      poll.timer.stop();
      this.polls.delete(id);
    }
  }

  private ask(id: number): void {
    const poll = this.polls.get(id)!;
    if (this.context.host.nowMs() >= poll.endsMs) return this.conclude(poll, false);
    poll.timer.start(poll.intervalMs);
    poll.intervalMs = Math.min(poll.intervalMs * 2, SLOWEST_ASK_INTERVAL_MS);
    const question = ListenerPollMessage.encode({
      group: poll.group,
      talker: poll.talker,
      poll: id,
    });
    this.mesh.messenger.multicast(dataGroup(poll.group), Service.listenerPoll, question.finish());
  }

  private receive(origin: number, bytes: Uint8Array): void {
    const message = decodeMessage(ListenerPollMessage, bytes);
    if (!message) return this.context.counters.add('floor_malformed');
    if (message.hearing === Hearing.HEARING_QUESTION) {
      const hearing = this.hearingHere(message.group, message.talker);
      if (hearing === undefined) return;
      const answer = ListenerPollMessage.encode({ poll: message.poll, hearing }).finish();
      return this.mesh.messenger.send(origin, Service.listenerPoll, answer);
    }

    const poll = this.polls.get(message.poll);
    if (!poll) return;
    if (message.hearing === Hearing.HEARING_YES) return this.conclude(poll, true);
    poll.deaf.add(origin);
    const routers = this.mesh.members(dataGroup(poll.group));
    if (routers.every((node) => poll.deaf.has(node))) this.conclude(poll, false);
  }

  /** Undefined while it is too early to say. */
  private hearingHere(group: number, talker: number): number | undefined {
    const channel = this.floors.channel(group);
    if (!channel) return Hearing.HEARING_NO;
    if (channel.speaker?.talker !== talker) return undefined;
    const others = channel.listeners.filter((listener) => listener.id !== talker);
    const answers = others.map((listener) => listener.hears(channel));
    if (answers.includes('yes')) return Hearing.HEARING_YES;
    return answers.includes('unsure') ? undefined : Hearing.HEARING_NO;
  }

  private conclude(poll: Poll, heard: boolean): void {
    this.cancel(poll.talker);
    poll.onAnswer(heard);
  }
}

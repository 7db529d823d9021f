/** Takes SIP messages from transports, keeps their transactions, and hands on what is new. */
import { decodeUtf8, encodeUtf8, toHex } from '../common/bytes.ts';
import type { Context } from '../common/context.ts';
import { writeMessage } from './message.ts';
import type { Content, Header, Message, Reply, SipRequest, SipResponse } from './message.ts';
import { parseMessage } from './parser.ts';
import { responseFlow, writeResponse, type Answerable } from './response.ts';
import { ServerTransactionTable } from './server-transaction-table.ts';
import { ClientTransaction, InviteTransaction, ServerTransaction, T4_MS } from './transactions.ts';
import type { InviteSender, KeptResponse, Outcome } from './transactions.ts';
import type { Flow } from './transport.ts';

/** Of each kind. */
export const TRANSACTION_LIMIT = 2048;

const BRANCH_COOKIE = 'z9hG4bK';
const MAX_FORWARDS = '70';

export interface IncomingRequest {
  readonly request: SipRequest;
  readonly flow: Flow;
  /** Our side of the dialog that the request is in, or would create. */
  readonly localTag: string;
  /** Sends the final response. A request left without one comes again when it is retransmitted. */
  respond(reply: Reply): ServerTransaction;
  /**
   * Promises a `respond` later. Until then, repeats of the request get the last `provisional`
   * response, if any. A CANCEL of an INVITE is answered, as is the INVITE, before `onCancelled`.
   */
  postpone(provisional?: Reply, onCancelled?: () => void): void;
}

export interface OutgoingRequest {
  readonly method: string;
  readonly uri: string;
  /** Whom it is for, as traces name them. */
  readonly user: string;
  readonly headers: readonly Header[];
  readonly content?: Content;
}

/** A request whose final response is still to come. */
interface Postponed {
  readonly incoming: IncomingRequest;
  readonly repeat: () => void;
  readonly onCancelled: (() => void) | undefined;
}

/** The transaction user of RFC 3261. */
export interface SipUser {
  /** Asked of each new request but ACK. If so, it is refused at the least cost. */
  isTooFrequent(request: SipRequest, flow: Flow): boolean;
  /** Any new request but ACK and CANCEL. */
  onRequest(incoming: IncomingRequest): void;
  /** The ACK of a 2xx, which belongs to a dialog and may come more than once. */
  onAck(ack: SipRequest, flow: Flow): void;
  /** A response to nothing that we are waiting for. */
  onStrayResponse(response: SipResponse, flow: Flow): void;
}

/** Section 17.2.3. The Call-ID and CSeq tell apart the requests of senders with no unique branch. */
function serverKey({ via, callId, sequence }: Message, method: string, flow: Flow): string {
  const branch = via.parameters.get('branch') ?? '';
  return [method, branch, via.sentBy, flow.remote.address, callId, sequence].join(' ');
}

function writeRequest(request: OutgoingRequest, { transport }: Flow, branch: string): Uint8Array {
  const headers: Header[] = [
    ['Via', `SIP/2.0/${transport.protocol} ${transport.local.key};branch=${branch};rport`],
    ['Max-Forwards', MAX_FORWARDS],
    ...request.headers,
  ];
  return writeMessage(`${request.method} ${request.uri} SIP/2.0`, headers, request.content);
}

/** The CANCEL of an INVITE (section 9.1), or the ACK of its refusal (section 17.1.1.3). */
function sequelTo(invite: OutgoingRequest, method: string, to?: string): OutgoingRequest {
  const headers = invite.headers.flatMap(([name, value]): Header[] => {
    if (name === 'CSeq') return [[name, value.replace('INVITE', method)]];
    if (name === 'To') return [[name, to ?? value]];
    return ['Route', 'From', 'Call-ID'].includes(name) ? [[name, value]] : [];
  });
  return { method, uri: invite.uri, user: invite.user, headers };
}

export class SipStack {
  private readonly servers: ServerTransactionTable;
  /** Each is owed by a participant, which limits their number. */
  private readonly postponed = new Map<string, Postponed>();
  private readonly clients = new Map<string, ClientTransaction | InviteTransaction>();
  /** Starts each of our tags, which shows those of another router or an earlier run. */
  private readonly tagPrefix: string;

  constructor(
    private readonly context: Context,
    private readonly user: SipUser,
  ) {
    this.tagPrefix = this.randomHex(4);
    this.servers = new ServerTransactionTable(context.host);
  }

  receive(bytes: Uint8Array, flow: Flow, fault?: Reply): void {
    const parsed = parseMessage(bytes, fault);
    switch (parsed.kind) {
      case 'keep-alive':
        return;
      case 'unreadable':
        return this.context.counters.add('sip_malformed');
      case 'faulty':
        this.context.counters.add(parsed.reply.status === 513 ? 'sip_too_large' : 'sip_malformed');
        this.trace('', 'rx', bytes);
        return this.refuseStatelessly(parsed, flow, parsed.reply);
      case 'request':
        this.trace(parsed.request.from.uri.user, 'rx', bytes);
        return this.receiveRequest(parsed.request, flow);
      case 'response':
        this.trace(parsed.response.to.uri.user, 'rx', bytes);
        return this.receiveResponse(parsed.response, flow);
    }
  }

  /** Sends a request other than INVITE and ACK, and repeats it until it is answered. */
  request(
    request: OutgoingRequest,
    flow: Flow,
    onOutcome: Outcome,
    branch = this.newBranch(),
  ): ClientTransaction {
    const bytes = writeRequest(request, flow, branch);
    const send = (): void => this.send(request.user, bytes, flow);
    const isReliable = flow.transport.protocol === 'TCP';
    return this.keepClient(`${request.method} ${branch}`, (forget) => {
      return new ClientTransaction(this.context.host, send, isReliable, onOutcome, forget);
    });
  }

  /** With the branch of an INVITE that another router sent, this carries that transaction on. */
  invite(
    invite: OutgoingRequest,
    flow: Flow,
    branch: string,
    onProgress: Outcome,
  ): InviteTransaction {
    const sender: InviteSender = {
      sendInvite: () => this.sendOnce(invite, flow, branch),
      sendCancel: () => this.cancel(invite, flow, branch),
      sendAck: ({ headers }) =>
        this.sendOnce(sequelTo(invite, 'ACK', headers.first('to')), flow, branch),
    };
    const isReliable = flow.transport.protocol === 'TCP';
    return this.keepClient(`INVITE ${branch}`, (forget) => {
      return new InviteTransaction(this.context.host, sender, isReliable, onProgress, forget);
    });
  }

  cancel(invite: OutgoingRequest, flow: Flow, branch: string): void {
    this.request(sequelTo(invite, 'CANCEL'), flow, () => {}, branch);
  }

  /** With no transaction, as an ACK goes. */
  sendOnce(request: OutgoingRequest, flow: Flow, branch = this.newBranch()): void {
    this.send(request.user, writeRequest(request, flow, branch), flow);
  }

  newBranch(): string {
    return BRANCH_COOKIE + this.randomHex(8);
  }

  newTag(): string {
    return this.tagPrefix + this.randomHex(8);
  }

  /** Whether another agent, or this one before it restarted, seems to have made this tag. */
  isTagOfAnotherRun(tag: string): boolean {
    return /^[0-9a-f]{24}$/.test(tag) && !tag.startsWith(this.tagPrefix);
  }

  close(): void {
    this.postponed.clear();
    for (const transaction of [...this.clients.values()]) transaction.terminate();
    this.servers.close();
  }

  /** Also for a request that was put off, which may have been repeated and answered meanwhile. */
  receiveRequest(request: SipRequest, flow: Flow): void {
    if (request.method === 'ACK') return this.receiveAck(request, flow);
    const key = serverKey(request, request.method, flow);
    const known = this.servers.get(key);
    if (known) return known.onRepeatedRequest();
    if (this.postponed.has(key)) return this.postponed.get(key)!.repeat();
    if (this.user.isTooFrequent(request, flow)) {
      return this.refuseAsBusy(request, flow, 'sip_rate_limit');
    }
    if (!this.makeRoom(request)) return this.refuseAsBusy(request, flow, 'sip_transaction_limit');
    if (request.method === 'CANCEL') return this.receiveCancel(request, flow);
    const localTag = request.toTag || this.newTag();
    const incoming: IncomingRequest = {
      request,
      flow,
      localTag,
      respond: (reply) => this.respond(request, flow, localTag, reply),
      postpone: (provisional, onCancelled) => this.postpone(incoming, provisional, onCancelled),
    };
    try {
      this.user.onRequest(incoming);
    } catch (error) {
      if (!this.servers.has(key)) incoming.respond({ status: 500 });
      throw error;
    }
  }

  private postpone(incoming: IncomingRequest, provisional?: Reply, onCancelled?: () => void): void {
    const { request, flow, localTag } = incoming;
    const bytes = provisional && writeResponse(request, flow, localTag, provisional);
    const back = responseFlow(this.context.host, request.via, flow);
    const repeat = (): void => bytes && this.send(request.from.uri.user, bytes, back);
    this.postponed.set(serverKey(request, request.method, flow), { incoming, repeat, onCancelled });
    repeat();
  }

  private keepClient<Transaction extends ClientTransaction | InviteTransaction>(
    key: string,
    start: (forget: () => void) => Transaction,
  ): Transaction {
    this.clients.get(key)?.terminate();
    if (this.clients.size >= TRANSACTION_LIMIT) this.evictClient();
    const transaction = start(() => void this.clients.delete(key));
    this.clients.set(key, transaction);
    return transaction;
  }

  /** The oldest, but an INVITE last: without its transaction, a ringing phone's answer is lost. */
  private evictClient(): void {
    for (const transaction of this.clients.values()) {
      if (transaction instanceof ClientTransaction) return transaction.terminate();
    }
    this.clients.values().next().value?.terminate();
  }

  private receiveAck(ack: SipRequest, flow: Flow): void {
    const invite = this.servers.get(serverKey(ack, 'INVITE', flow));
    if (invite && invite.status >= 300) invite.acknowledge();
    else if (ack.toTag !== this.tagPrefix) this.user.onAck(ack, flow);
  }

  /** Section 9.2. It means nothing to an INVITE that has had its final response. */
  private receiveCancel(cancel: SipRequest, flow: Flow): void {
    const key = serverKey(cancel, 'INVITE', flow);
    const waiting = this.postponed.get(key);
    const tag = waiting?.incoming.localTag ?? this.servers.get(key)?.tag;
    this.respond(cancel, flow, tag ?? this.newTag(), { status: tag ? 200 : 481 });
    waiting?.incoming.respond({ status: 487 });
    waiting?.onCancelled?.();
  }

  private receiveResponse(response: SipResponse, flow: Flow): void {
    const branch = response.via.parameters.get('branch');
    const transaction = this.clients.get(`${response.method} ${branch}`);
    if (transaction) transaction.onResponse(response);
    else this.user.onStrayResponse(response, flow);
  }

  /** A full table gives up its oldest entry, if that is stale or a call in progress needs the room. */
  private makeRoom(request: SipRequest): boolean {
    if (this.servers.size < TRANSACTION_LIMIT) return true;
    const oldest = this.servers.values().next().value!;
    if (request.toTag === '' && this.context.host.nowMs() - oldest.startedMs < T4_MS) return false;
    this.servers.evict();
    return true;
  }

  private respond(request: SipRequest, flow: Flow, tag: string, reply: Reply): ServerTransaction {
    const { host } = this.context;
    const key = serverKey(request, request.method, flow);
    this.postponed.delete(key);
    const bytes = writeResponse(request, flow, tag, reply);
    const back = responseFlow(host, request.via, flow);
    const { user } = request.from.uri;
    const kept = { text: decodeUtf8(bytes), user, transport: back.transport, remote: back.remote };
    const transaction = new ServerTransaction(this.resend, tag, reply.status, host.nowMs(), kept);
    // Section 13.3.1.4: a 2xx is repeated even over TCP, since a later hop may be UDP.
    const mayBeLost = flow.transport.protocol === 'UDP' || reply.status < 300;
    if (request.method === 'INVITE' && mayBeLost) transaction.repeatUntilAcknowledged(host);
    this.servers.set(key, transaction);
    this.send(user, bytes, back);
    return transaction;
  }

  private readonly resend = (kept: KeptResponse): void =>
    this.send(kept.user, encodeUtf8(kept.text), kept);

  private refuseAsBusy(request: SipRequest, flow: Flow, counter: string): void {
    this.context.counters.add(counter);
    const headers: Header[] = [['Retry-After', String(T4_MS / 1000)]];
    this.refuseStatelessly(request, flow, { status: 503, headers, warning: 'Too many requests' });
  }

  private refuseStatelessly(request: Answerable, flow: Flow, reply: Reply): void {
    const bytes = writeResponse(request, flow, this.tagPrefix, reply);
    this.send('', bytes, responseFlow(this.context.host, request.via, flow));
  }

  private send(user: string, bytes: Uint8Array, { transport, remote }: Flow): void {
    this.trace(user, 'tx', bytes);
    transport.send(bytes, remote);
  }

  private trace(user: string, direction: 'rx' | 'tx', bytes: Uint8Array): void {
    this.context.trace.message(user, direction, bytes.length, () => {
      const text = decodeUtf8(bytes).trimStart();
      const startLine = text.split(/[\r\n]/, 1)[0]!;
      return `${startLine} (${/^cseq\s*:(.*)/im.exec(text)?.[1]?.trim() ?? 'no CSeq'})`;
    });
  }

  private randomHex(bytes: number): string {
    return toHex(this.context.host.randomBytes(bytes));
  }
}

/** Answers the message `who` with a message that lists who is online (RFC 3428). */
import { encodeUtf8 } from '../../common/bytes.ts';
import { RateLimit, type Rate } from '../../common/rate-limit.ts';
import { contentOf } from '../../sip/body.ts';
import { writeUri } from '../../sip/fields.ts';
import type { Header, Reply } from '../../sip/message.ts';
import { inspectRequest } from '../../sip/request-inspection.ts';
import { responseFlow } from '../../sip/response.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { AccessContext } from '../module.ts';
import type { MethodHandler } from '../ua/ua-context.ts';
import { conclude } from '../ua/uas-rules.ts';

const TEXT_TYPE = 'text/plain';
/** Section 8: with its headers, a message over UDP must stay under 1,300 bytes. */
const LIST_LIMIT_BYTES = { UDP: 700, TCP: 8000 };
/** The answer is larger than the question, and is repeated. */
const QUESTIONS_FROM_ADDRESS: Rate = { burst: 10, intervalMs: 1000 };

function writeList(users: readonly string[], limitBytes: number): string {
  const lines = [`${users.length} online`];
  let bytes = 0;
  for (const [index, user] of users.entries()) {
    const line = user.replace(/[\p{Cc}\u2028\u2029]/gu, '\ufffd');
    bytes += encodeUtf8(line).length + 1;
    if (bytes > limitBytes) return [...lines, `and ${users.length - index} more`].join('\n');
    lines.push(line);
  }
  return lines.join('\n');
}

export class WhoMessage implements MethodHandler {
  readonly methods = ['MESSAGE'];
  private readonly rate: RateLimit;

  constructor(private readonly access: AccessContext) {
    this.rate = new RateLimit(access.context.host, QUESTIONS_FROM_ADDRESS);
  }

  onRequest(incoming: IncomingRequest, allowedMethods: readonly string[]): void {
    const refusal = inspectRequest(incoming.request, allowedMethods) ?? this.screen(incoming);
    conclude(this.access.context, incoming, refusal ?? { status: 200 });
    if (!refusal) this.answer(incoming);
  }

  private screen({ request, flow }: IncomingRequest): Reply | undefined {
    const { address } = flow.remote;
    const identity = this.access.authenticator.identify(request, request.from.uri.user, address);
    if ('status' in identity) return identity;
    if (request.uri.user.toLowerCase() !== 'ptt') {
      return { status: 404, warning: 'Only ptt takes messages' };
    }
    const text = contentOf(request, [TEXT_TYPE])?.text;
    if (text === undefined) return { status: 415, headers: [['Accept', TEXT_TYPE]] };
    if (!/^who\??$/i.test(text.trim())) {
      return { status: 400, warning: 'The only question is: who' };
    }
    if (this.rate.take(address)) return undefined;
    return { status: 503, headers: [['Retry-After', '5']], warning: 'Too many questions' };
  }

  /** From the address that was written to, so that the phone shows both in one conversation. */
  private answer({ request, flow }: IncomingRequest): void {
    const { ua, talk } = this.access;
    const { stack, context } = ua;
    const back = responseFlow(context.host, request.via, flow);
    const { user } = request.from.uri;
    const headers: Header[] = [
      ['From', `<${request.to.uriText}>;tag=${stack.newTag()}`],
      ['To', `<${request.from.uriText}>`],
      ['Call-ID', stack.newTag()],
      ['CSeq', '1 MESSAGE'],
    ];
    const uri = user === '' ? `sip:${back.remote.key}` : writeUri(user, back.remote.key);
    const text = writeList(talk.online(), LIST_LIMIT_BYTES[flow.transport.protocol]);
    const content = { type: `${TEXT_TYPE};charset=UTF-8`, text };
    stack.request({ method: 'MESSAGE', uri, user, headers, content }, back, () => {});
  }
}

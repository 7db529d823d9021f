/** Our INVITE to a registered phone, from an invitation until the phone is in the call or not. */
import { toHex } from '../../common/bytes.ts';
import { randomId } from '../../common/random.ts';
import type { Timer } from '../../host/host.ts';
import { ackInDialog, confirmDialog, requestInDialog, type Dialog } from '../../sip/dialog.ts';
import { writeUri } from '../../sip/fields.ts';
import type { Header, SipResponse } from '../../sip/message.ts';
import { MASTER_BYTES } from '../../sip/sdes.ts';
import { makeOffer, SDP_TYPE } from '../../sip/sdp.ts';
import type { InviteTransaction } from '../../sip/transactions.ts';
import type { Flow } from '../../sip/transport.ts';
import type { Invitation } from '../../talk/api.ts';
import type { Decline } from '../../talk/calls/invitation.ts';
import { Call } from '../ua/call.ts';
import { flowTo, ownContact } from '../ua/flows.ts';
import { newLegState } from '../ua/leg-state.ts';
import { canBeShared, planInAnswer } from '../ua/negotiation.ts';
import type { PortSet } from '../ua/ports.ts';
import type { UaContext } from '../ua/ua-context.ts';
import { allowedMethods } from '../ua/uas-rules.ts';
import type { EarlyDialog, RegistrationState } from './registration-state.ts';

/** A phone that says nothing for this long is off or away. A search for it has had its time. */
const RESPONSE_TIMEOUT_MS = 10_000;
/** Stops a phone that rings when we cannot: a little past the caller's patience. */
const EXPIRES_SECONDS = 70;
const CALL_ID_BYTES = 12;

const DECLINES: Readonly<Record<number, Decline>> = {
  403: 'declined',
  486: 'busy',
  600: 'busy',
  603: 'declined',
};
const OFFER_REFUSED = [415, 488, 606];

type Phase = 'none' | 'calling' | 'ringing' | 'answered' | 'refused' | 'cancelled';

export interface OutgoingInviteEvents {
  /** The registration's state is not what it was. */
  onChanged(): void;
  onOver(): void;
}

/** As it stands before the INVITE has taken its number. */
function dialogOf(ports: PortSet, phone: RegistrationState, earlyDialog: EarlyDialog): Dialog {
  const domain = ports.sip.local.key.replace(/:5060$/, '');
  return {
    callId: earlyDialog.callId,
    localTag: earlyDialog.localTag,
    remoteTag: '',
    localUri: writeUri(earlyDialog.caller, domain),
    remoteUri: writeUri(phone.identity.user, domain),
    routeSet: [],
    remoteTarget: earlyDialog.target,
    localSequence: 0,
    remoteSequence: 0,
  };
}

/** For an INVITE that another router sent. */
export function cancelEarlyDialog(
  ua: UaContext,
  phone: RegistrationState,
  earlyDialog: EarlyDialog,
): void {
  const ports = ua.ports.current;
  const dialog = dialogOf(ports, phone, earlyDialog);
  const flow = flowTo(ua.context.host, ports, phone, dialog);
  ua.stack.cancel(requestInDialog(dialog, 'INVITE'), flow, earlyDialog.branch);
}

export class OutgoingInvite {
  private phase: Phase = 'none';
  private transaction!: InviteTransaction;
  private hasRetried = false;
  private readonly ports: PortSet;
  private readonly responseTimer: Timer;

  /** Carries on the phone's early dialog, if it has one. */
  constructor(
    private readonly ua: UaContext,
    private readonly phone: RegistrationState,
    private readonly invitation: Invitation,
    private readonly events: OutgoingInviteEvents,
  ) {
    this.ports = ua.ports.current;
    ua.ports.retain(this.ports);
    this.responseTimer = ua.context.host.timer(() => this.giveUp());
    invitation.onCancelled = () => this.giveUp();
    this.send(phone.earlyDialog ?? this.newEarlyDialog());
  }

  private get isOpen(): boolean {
    return this.phase === 'calling' || this.phase === 'ringing';
  }

  private newEarlyDialog(): EarlyDialog {
    const { context, codecs, stack } = this.ua;
    const { host } = context;
    const blank = { id: randomId(host), version: 0, text: '' };
    const srtpMaster = this.phone.needsSrtp ? host.randomBytes(MASTER_BYTES) : undefined;
    return {
      caller: this.invitation.caller,
      target: this.phone.contacts[0]!.uri,
      callId: toHex(host.randomBytes(CALL_ID_BYTES)),
      localTag: stack.newTag(),
      branch: stack.newBranch(),
      session: makeOffer(codecs.formats, this.ports.rtp.local, blank, srtpMaster),
    };
  }

  private send(earlyDialog: EarlyDialog): void {
    const { context, stack } = this.ua;
    const dialog = dialogOf(this.ports, this.phone, earlyDialog);
    const flow = flowTo(context.host, this.ports, this.phone, dialog);
    const request = requestInDialog(dialog, 'INVITE', this.headers(flow));
    const invite = { ...request, content: { type: SDP_TYPE, text: earlyDialog.session.text } };
    this.enter('calling');
    this.phone.earlyDialog = earlyDialog;
    this.events.onChanged();
    this.responseTimer.start(RESPONSE_TIMEOUT_MS);
    this.transaction = stack.invite(invite, flow, earlyDialog.branch, (response) => {
      if (!response || response.status >= 200) this.forget(earlyDialog);
      if (!response) this.giveUp();
      else if (response.status < 200) this.onProvisional(response);
      else if (response.status < 300) this.onAccepted(response, dialog, flow, earlyDialog);
      else this.onRefused(response);
    });
  }

  private headers({ transport }: Flow): Header[] {
    const { kind, autoAnswer } = this.invitation;
    // RFC 5373, and the older form that more phones know.
    const answerMode: Header[] = [
      ['Answer-Mode', 'Auto'],
      ['Call-Info', `<sip:${transport.local.key}>;answer-after=0`],
    ];
    return [
      ownContact(this.ports, transport.protocol === 'TCP'),
      ['Allow', allowedMethods(this.ua).join(', ')],
      ['Subject', kind === 'conference' ? 'Conference' : 'Private call'],
      ['Expires', String(EXPIRES_SECONDS)],
      ...(autoAnswer ? answerMode : []),
    ];
  }

  private onProvisional({ status }: SipResponse): void {
    this.responseTimer.stop();
    if (status === 100 || !this.isOpen) return;
    this.enter('ringing');
    this.invitation.noteRinging();
  }

  /** Nothing in a REGISTER says whether a phone insists on SRTP, so a refusal is how we learn. */
  private onRefused({ status }: SipResponse): void {
    if (!this.isOpen) return;
    if (OFFER_REFUSED.includes(status)) {
      this.phone.needsSrtp = !this.phone.needsSrtp;
      if (!this.hasRetried) {
        this.hasRetried = true;
        return this.send(this.newEarlyDialog());
      }
    }
    this.finish('refused');
    this.invitation.decline(DECLINES[status] ?? 'unavailable');
  }

  private onAccepted(
    response: SipResponse,
    invited: Dialog,
    sent: Flow,
    earlyDialog: EarlyDialog,
  ): void {
    const { context, stack } = this.ua;
    const dialog = confirmDialog(invited, response);
    const blank = newLegState(context.host, dialog, sent, this.ports, this.phone.identity, 0);
    const flow = flowTo(context.host, this.ports, blank, dialog);
    stack.sendOnce(ackInDialog(dialog, response.sequence), flow);

    const offered = { ...blank, session: earlyDialog.session };
    const isWanted = this.isOpen && canBeShared(offered);
    const audio = isWanted ? planInAnswer(this.ua, response, offered) : undefined;
    const call = audio && new Call(this.ua, { ...offered, audio }, this.ports);
    const participant = call && this.invitation.accept(call.profile, call);
    if (!participant) {
      // Its answer is of no use, or crossed our CANCEL (RFC 3261 section 15).
      stack.request(requestInDialog(dialog, 'BYE'), flow, () => {});
      return this.giveUp();
    }
    call.begin(participant, 'answered');
    call.confirm();
    this.finish('answered');
  }

  private giveUp(): void {
    if (!this.isOpen) return;
    this.transaction.cancel();
    this.finish('cancelled');
    this.invitation.decline('unavailable');
  }

  private finish(phase: Phase): void {
    this.enter(phase);
    this.responseTimer.stop();
    this.ua.ports.release(this.ports);
    this.events.onOver();
  }

  /** Not before the phone's last word: should it move with our CANCEL unheard, it still rings. */
  private forget(earlyDialog: EarlyDialog): void {
    if (this.phone.earlyDialog !== earlyDialog) return;
    this.phone.earlyDialog = undefined;
    this.events.onChanged();
  }

  private enter(phase: Phase): void {
    this.ua.context.trace.state(this.phone.identity.user, 0, 'Ring', this.phase, phase);
    this.phase = phase;
  }
}

/** One registered phone: where to ring its user, from whichever router it is at. */
import type { Endpoint, Timer } from '../../host/host.ts';
import type { Invitation, Participant, ParticipantEvents, Profile } from '../../talk/api.ts';
import type { Identity } from '../accounts/authenticator.ts';
import { dialogAlias } from '../roaming/aliases.ts';
import type { UaContext } from '../ua/ua-context.ts';
import type { Contact } from './contacts.ts';
import { cancelEarlyDialog, OutgoingInvite } from './outgoing-invite.ts';
import { encodeRegistration, type RegistrationState } from './registration-state.ts';

/** Only the newest is rung. The others are kept so that the phone finds them in our 200. */
const CONTACT_LIMIT = 4;
/** Gentler than for a call, since an idle phone's radio sleeps. */
const PING_INTERVAL_MS = 5000;
const PING_RETRY_MS = 1000;
const PING_WHILE_RINGING_MS = 300;
const PINGS_UNTIL_MISSING = 3;
/** For the talk layer to bring the invitation of a phone that was ringing when it moved here. */
const EARLY_DIALOG_WAIT_MS = 2000;

type Phase = 'none' | 'registered' | 'missing' | 'moved' | 'expired' | 'removed';

export class Registration implements ParticipantEvents {
  /** Set by `begin`, because the talk layer wants the ParticipantEvents first. */
  private participant!: Participant;
  private phase: Phase = 'none';
  private invite: OutgoingInvite | undefined;
  private unansweredPings = 0;
  private readonly expiryTimer: Timer;
  private readonly pingTimer: Timer;
  private readonly earlyDialogTimer: Timer;

  constructor(
    private readonly ua: UaContext,
    readonly alias: string,
    readonly state: RegistrationState,
    private readonly onDisposed: () => void,
  ) {
    const { host } = ua.context;
    this.expiryTimer = host.timer(() => this.expire());
    this.pingTimer = host.timer(() => this.ping());
    this.earlyDialogTimer = host.timer(() => this.dropEarlyDialog());
  }

  /** While it rings, its answer moves it to the router that hears that. */
  get profile(): Profile {
    const { identity, source, earlyDialog } = this.state;
    const aliases = earlyDialog ? [this.alias, dialogAlias(earlyDialog.localTag)] : [this.alias];
    return { user: identity.user, address: source.address, aliases };
  }

  begin(participant: Participant): void {
    this.participant = participant;
    this.enter('registered');
    this.awaitExpiry();
    this.pingTimer.start(0);
    if (this.state.earlyDialog) this.earlyDialogTimer.start(EARLY_DIALOG_WAIT_MS);
  }

  /** A REGISTER of its own has come. */
  renew(
    identity: Identity,
    source: Endpoint,
    added: readonly Contact[],
    isReplaced: (contact: Contact) => boolean,
  ): void {
    const { state } = this;
    state.identity = identity;
    state.source = source;
    state.registeredMs = this.ua.context.host.nowMs();
    this.noteHere();
    const kept = state.contacts.filter((contact) => !isReplaced(contact));
    this.setContacts([...added, ...kept].slice(0, CONTACT_LIMIT), 'removed');
  }

  remove(isChosen: (contact: Contact) => boolean): void {
    const kept = this.state.contacts.filter((contact) => !isChosen(contact));
    if (kept.length < this.state.contacts.length) this.setContacts(kept, 'removed');
  }

  onEcho(): void {
    this.noteHere();
    if (!this.invite) this.pingTimer.start(PING_INTERVAL_MS);
    if (this.state.answersPings) return;
    this.state.answersPings = true;
    this.share();
  }

  onInvited(invitation: Invitation): void {
    if (this.invite) return invitation.decline('busy');
    const goesOn =
      this.earlyDialogTimer.running && this.state.earlyDialog?.caller === invitation.caller;
    if (!goesOn) this.dropEarlyDialog();
    this.earlyDialogTimer.stop();
    this.invite = new OutgoingInvite(this.ua, this.state, invitation, {
      onChanged: () => this.share(),
      onOver: () => (this.invite = undefined),
    });
    // It may have moved since the last ping.
    this.pingTimer.start(0);
  }

  onFloor(): void {}
  onVoice(): void {}

  onMovedAway(): void {
    this.dispose('moved');
  }

  /** Stops serving it without a word to the talk layer. */
  dispose(phase: 'moved' | 'expired' | 'removed'): void {
    for (const timer of [this.expiryTimer, this.pingTimer, this.earlyDialogTimer]) timer.stop();
    this.enter(phase);
    this.onDisposed();
  }

  private expire(): void {
    const nowMs = this.ua.context.host.nowMs();
    const live = this.state.contacts.filter(({ expiresAtMs }) => expiresAtMs > nowMs);
    this.setContacts(live, 'expired');
  }

  private setContacts(contacts: readonly Contact[], ifNone: 'expired' | 'removed'): void {
    this.state.contacts = contacts;
    if (contacts.length === 0) {
      this.dispose(ifNone);
      return this.participant.close();
    }
    this.awaitExpiry();
    this.share();
  }

  private awaitExpiry(): void {
    const firstMs = Math.min(...this.state.contacts.map(({ expiresAtMs }) => expiresAtMs));
    this.expiryTimer.start(Math.max(firstMs - this.ua.context.host.nowMs(), 0));
  }

  /** A phone that has never answered a ping could not be found by one, so nobody looks for it. */
  private ping(): void {
    const { answersPings, source } = this.state;
    if (answersPings && this.unansweredPings >= PINGS_UNTIL_MISSING) this.setMissing(true);
    const isInDoubt = this.unansweredPings++ < PINGS_UNTIL_MISSING;
    const retryMs = this.invite ? PING_WHILE_RINGING_MS : PING_RETRY_MS;
    this.pingTimer.start(isInDoubt ? retryMs : PING_INTERVAL_MS);
    this.ua.pinger.ping(source.address);
  }

  private noteHere(): void {
    this.unansweredPings = 0;
    this.setMissing(false);
  }

  private setMissing(missing: boolean): void {
    this.enter(missing ? 'missing' : 'registered');
    this.participant.setMissing(missing);
  }

  /** The call that it may still be ringing for is over. */
  private dropEarlyDialog(): void {
    if (!this.state.earlyDialog) return;
    cancelEarlyDialog(this.ua, this.state, this.state.earlyDialog);
    this.state.earlyDialog = undefined;
    this.share();
  }

  private share(): void {
    const nowMs = this.ua.context.host.nowMs();
    this.participant.share(this.profile, encodeRegistration(this.state, nowMs));
  }

  private enter(phase: Phase): void {
    const { trace } = this.ua.context;
    trace.state(this.state.identity.user, 0, 'Registration', this.phase, phase);
    this.phase = phase;
  }
}

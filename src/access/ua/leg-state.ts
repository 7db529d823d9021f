/** All that another router needs to carry on a call. proto/phone.proto explains the fields. */
import { randomId } from '../../common/random.ts';
import { meshptt } from '../../generated/phone.js';
import type { Endpoint, Host } from '../../host/host.ts';
import type { Press } from '../../media/dtmf-events.ts';
import type { ReportedKey } from '../../media/dtmf-merger.ts';
import { SRTP_MASTER_BYTES, SRTP_SUITES, type SourcePosition } from '../../media/srtp.ts';
import type { Dialog } from '../../sip/dialog.ts';
import type { AudioPlan, LocalSession, SrtpKeys } from '../../sip/sdp.ts';
import { NO_INTERVAL, type SessionInterval } from '../../sip/session-timer.ts';
import type { Flow } from '../../sip/transport.ts';
import { HIGHEST_GROUP } from '../../talk/settings.ts';
import type { Identity } from '../accounts/authenticator.ts';
import type { InbandDtmfState } from '../keypad/inband-dtmf-filter.ts';
import type { InfoDtmfState } from '../keypad/info-dtmf.ts';
import type { KeypadState } from '../keypad/keypad.ts';
import { CODECS } from '../voice/codecs.ts';
import type { PortSet } from './ports.ts';

/** CSeq numbers are reserved this many at a time, so that an OPTIONS seldom changes the state. */
export const SEQUENCE_STEP = 100;

export interface LegState extends KeypadState, InfoDtmfState, InbandDtmfState {
  readonly dialog: Dialog;
  /** The highest CSeq that we may use without telling the other routers. */
  reservedSequence: number;
  readonly identity: Identity;
  source: Endpoint;
  overTcp: boolean;
  sendsReports: boolean;
  readonly service: Endpoint;
  readonly serviceRtpPort: number;
  audio: AudioPlan;
  session: LocalSession;
  interval: SessionInterval;
  inviteSequence: number;
  awaitingAnswer: boolean;
  confirmed: boolean;
  readonly dialledGroup: number;
  readonly presses: Press[];
  readonly recentKeys: ReportedKey[];
  srtpPositions: SourcePosition[];
}

/** Until a phone that called without SDP has answered ours. */
export const NO_AUDIO: AudioPlan = {
  codec: 'PCMU',
  payloadType: 0,
  eventTypes: [],
  address: '',
  rtpPort: 0,
  rtcpPort: 0,
  sends: false,
  receives: false,
};

/** Before any SDP. */
export function newLegState(
  host: Host,
  dialog: Dialog,
  flow: Flow,
  ports: PortSet,
  identity: Identity,
  dialledGroup: number,
): LegState {
  return {
    dialog,
    reservedSequence: SEQUENCE_STEP,
    identity,
    source: flow.remote,
    overTcp: flow.transport.protocol === 'TCP',
    sendsReports: false,
    service: ports.sip.local,
    serviceRtpPort: ports.rtp.local.port,
    audio: NO_AUDIO,
    session: { id: randomId(host), version: 0, text: '' },
    interval: NO_INTERVAL,
    inviteSequence: dialog.remoteSequence,
    awaitingAnswer: false,
    confirmed: false,
    dialledGroup,
    presses: [],
    keyMethods: 0,
    heldTone: '',
    recentKeys: [],
    srtpPositions: [],
    infoSequences: [],
    typed: '',
    halfPair: '',
    floorKeyBlocked: false,
  };
}

const Wire = meshptt.phone.CallState;

export function encodeLegState(state: LegState): Uint8Array {
  const { dialog, audio } = state;
  return Wire.encode({
    ...state,
    dialog: { ...dialog, routeSet: [...dialog.routeSet], localSequence: state.reservedSequence },
    audio: { ...audio, eventTypes: [...audio.eventTypes] },
  }).finish();
}

function readDialog(wire: meshptt.phone.Dialog): Dialog {
  const { callId, localTag, remoteTag, localUri, remoteUri, routeSet } = wire;
  const { remoteTarget, localSequence, remoteSequence } = wire;
  const fixed = { callId, localTag, remoteTag, localUri, remoteUri, routeSet };
  return { ...fixed, remoteTarget, localSequence, remoteSequence };
}

/** Undefined if we could not use them. The keys are copied, as `wire` is a view of its message. */
function readSrtpKeys({ suite, theirs, ours }: meshptt.phone.SrtpKeys): SrtpKeys | undefined {
  const whole = theirs.length === SRTP_MASTER_BYTES && ours.length === SRTP_MASTER_BYTES;
  if (!whole || !SRTP_SUITES.has(suite)) return undefined;
  return { suite, theirs: new Uint8Array(theirs), ours: new Uint8Array(ours) };
}

function readLegState(host: Host, wire: meshptt.phone.CallState): LegState | undefined {
  // The decoder makes whole messages, with defaults, though its types allow for partial ones.
  const dialog = wire.dialog as meshptt.phone.Dialog | null;
  const audio = wire.audio as meshptt.phone.Audio | null;
  const session = wire.session as meshptt.phone.Session | null;
  const source = wire.source as meshptt.phone.Place | null;
  const service = wire.service as meshptt.phone.Place | null;
  const identity = wire.identity as meshptt.phone.Identity | null;
  const interval = wire.interval as meshptt.phone.SessionInterval | null;
  if (!dialog || !audio || !session || !identity || !interval || !source || !service) {
    return undefined;
  }
  const { rtpPort, rtcpPort, seenRtpPort, seenRtcpPort } = audio;
  const mediaPorts = { rtpPort, rtcpPort, seenRtpPort, seenRtcpPort };
  const ports = [source.port, service.port, ...Object.values(mediaPorts)];
  if (ports.some((port) => port > 65535) || wire.dialledGroup > HIGHEST_GROUP) return undefined;
  if (audio.payloadType > 127 || !CODECS.some(({ name }) => name === audio.codec)) return undefined;
  const srtp = audio.srtp ? readSrtpKeys(audio.srtp as meshptt.phone.SrtpKeys) : undefined;
  if (audio.srtp && !srtp) return undefined;
  const { codec, payloadType, eventTypes, address, sends, receives, maxPacketMs } = audio;
  return {
    dialog: readDialog(dialog),
    reservedSequence: dialog.localSequence,
    source: host.endpoint(source.address, source.port),
    overTcp: wire.overTcp,
    sendsReports: wire.sendsReports,
    identity,
    interval,
    infoSequences: wire.infoSequences,
    service: host.endpoint(service.address, service.port),
    serviceRtpPort: wire.serviceRtpPort,
    audio: {
      codec,
      payloadType,
      eventTypes,
      address,
      ...mediaPorts,
      sends,
      receives,
      maxPacketMs,
      srtp,
    },
    session,
    inviteSequence: wire.inviteSequence,
    awaitingAnswer: wire.awaitingAnswer,
    confirmed: wire.confirmed,
    dialledGroup: wire.dialledGroup,
    presses: wire.presses as meshptt.phone.Press[],
    keyMethods: wire.keyMethods,
    heldTone: wire.heldTone,
    recentKeys: wire.recentKeys as meshptt.phone.ReportedKey[],
    srtpPositions: wire.srtpPositions as meshptt.phone.SrtpPosition[],
    typed: wire.typed,
    halfPair: wire.halfPair,
    floorKeyBlocked: wire.floorKeyBlocked,
  };
}

/** Undefined if it is damaged, or needs something that only a newer release has. */
export function decodeLegState(host: Host, bytes: Uint8Array): LegState | undefined {
  try {
    return readLegState(host, Wire.decode(bytes));
  } catch {
    return undefined;
  }
}

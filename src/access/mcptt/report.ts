/** What a gateway shows of itself in `status` and `doctor`. */
import type { Finding } from '../../common/finding.ts';
import type { Call } from '../../mcptt/device-api.ts';
import { CONTROL_PORT } from '../../mcptt/link.ts';
import { AMR_WB } from '../../media/amr-format.ts';
import { OFFERS } from './formats.ts';
import type { Gateway } from './gateway.ts';
import type { McpttCallStatus, McpttStatus } from './status.ts';

export function gatewayStatus({ settings, state, bridgedBy, device }: Gateway): McpttStatus {
  const { unsupported } = device;
  const call = [device.broadcast, device.groupCall].find((each) => each?.phase === 'active');
  return {
    group: settings.group,
    group_uri: settings.groupUri,
    interface: settings.interfaceName,
    state,
    bridged_by: bridgedBy ?? null,
    call: call ? callStatus(call) : null,
    unsupported: unsupported
      ? { codec: unsupported.codec.name, originator: unsupported.originator }
      : null,
    private_calls: device.privateCalls.length,
  };
}

function callStatus({ kind, codec, type, floor }: Call): McpttCallStatus {
  return {
    kind: kind === 'broadcast' ? kind : 'group',
    codec: codec.name,
    status: type,
    talker: floor.holder?.user ?? null,
  };
}

export function gatewayFindings(gateway: Gateway): Finding[] {
  const { settings, device } = gateway;
  const findings: Finding[] = [];
  if (device.address === undefined) {
    findings.push({
      code: 'mcptt_link_down',
      problem: `MCPTT group ${settings.groupUri} is not bridged: ${device.problem}`,
      remedy: `bring ${settings.interfaceName} up with an IPv4 address and UDP port ${CONTROL_PORT} free, or change option interface`,
    });
  }
  const offer = OFFERS[settings.codec];
  if (!gateway.supports(offer)) {
    findings.push({
      code: 'mcptt_no_codec',
      problem: `this build has no ${offer.name}, so the MCPTT calls that it starts use PCMU`,
      remedy: `${howToGet(offer.name)}change option codec`,
    });
  }
  if (device.unsupported) {
    const { codec, originator } = device.unsupported;
    const format = `${codec.name} ${codec.fmtp}`.trim();
    const lacksCodec = !gateway.supports({ ...codec, fmtp: '' });
    findings.push({
      code: 'mcptt_call_not_joined',
      problem: `the MCPTT call of ${originator} is in ${format}, which this build cannot play`,
      remedy: `${lacksCodec ? howToGet(codec.name) : ''}set the devices to PCMU`,
    });
  }
  return findings;
}

function howToGet(codecName: string): string {
  const isAmr = codecName.toUpperCase() === AMR_WB.name;
  return isAmr ? 'install a router executable that was built with AMR_WB=1, or ' : '';
}

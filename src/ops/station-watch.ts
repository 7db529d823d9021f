/** Tells the mesh which routers our bridged 802.11s radios have a link to. */
import type { Finding } from '../common/finding.ts';
import { HostError, type Host, type Timer } from '../host/host.ts';
import type { System } from '../host/system.ts';
import type { BridgedRadio } from '../mesh/link/radio-gate.ts';
import { list, NET, read } from './sysfs.ts';

/** As often as hellos: a new station cannot become a neighbour any sooner. */
const POLL_INTERVAL_MS = 1000;

function macDigits(mac: string): string {
  return mac.replaceAll(':', '');
}

export class StationWatch {
  findings: Finding[] = [];

  private readonly timer: Timer;
  private bridges: readonly string[] = [];
  private radios: readonly string[] = [];

  constructor(
    host: Host,
    private readonly system: System,
    private readonly report: (radios: BridgedRadio[]) => void,
  ) {
    this.timer = host.timer(() => this.poll());
  }

  configure(meshInterfaces: readonly string[], stationInterfaces: readonly string[]): void {
    this.bridges = meshInterfaces;
    this.radios = stationInterfaces;
    this.poll();
  }

  stop(): void {
    this.timer.stop();
  }

  private poll(): void {
    if (this.radios.length > 0) this.timer.start(POLL_INTERVAL_MS);
    this.findings = [];
    this.report(this.radios.flatMap((radio) => this.inspect(radio) ?? []));
  }

  private inspect(radio: string): BridgedRadio | undefined {
    const { system } = this;
    const mac = read(system, `${NET}/${radio}/address`);
    const bridge = this.bridges.find((name) => list(system, `${NET}/${name}/brif`).includes(radio));
    if (mac && bridge) return { bridge, mac: macDigits(mac), stations: this.stationsOf(radio) };
    this.findings.push({
      code: 'station_interface_unused',
      problem: `station interface ${radio} is missing, or is not a port of a mesh interface`,
      remedy: 'bring the radio up in that bridge, or correct list station_interface',
    });
    return undefined;
  }

  private stationsOf(radio: string): string[] | undefined {
    try {
      const stations = this.system.stations(radio);
      return stations.filter((each) => each.meshLinkEstablished).map(({ mac }) => macDigits(mac));
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      this.findings.push({
        code: 'stations_unknown',
        problem: `cannot list the stations of ${radio} (${error.message}), so distant routers count as neighbours`,
        remedy: 'name an 802.11s radio in list station_interface, and use the router executable',
      });
      return undefined;
    }
  }
}

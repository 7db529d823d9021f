/** Small, rough scenarios from a seed. They are made as text, so that a user can keep and edit one. */
import { Random } from '../net/random.ts';
import { chooseCall, chooseEpisodes, chooseFeatures, choosePlayers } from './generate-features.ts';
import type { Episode, Features, Options, Player } from './generate-features.ts';
import type { Pair } from './scenario.ts';
import { grid, line, ring, scattered } from './topologies.ts';

/** Time for links to come up and phones to join. Some runs start their faults sooner. */
const WARM_UP_SECONDS = 5;
const FIRST_CALL_MS = 8000;
const CALL_LENGTH_MS = 12_000;

type Timed = Options & { readonly at: number };

/** Something goes wrong, and perhaps is put right. */
type Mishap = Episode;

interface Cast {
  readonly random: Random;
  readonly routers: number;
  readonly links: readonly Pair[];
  readonly phones: readonly Player[];
}

const anyRouter = ({ random, routers }: Cast): number => random.between(1, routers);
const anyPhone = ({ random, phones }: Cast): string => random.pick(phones).name;
const anyLoss = (random: Random): string => `${random.pick([0, 0, random.between(1, 30), 30])}%`;

function anyLink({ random, links }: Cast): string {
  const [a, b] = random.pick(links);
  return random.chance(0.5) ? `${a}-${b}` : `${b}-${a}`;
}

function outage(action: string, router: number): Mishap {
  return [
    { action, router },
    { action: 'restart', router },
  ];
}

function linkFault(action: string, link: string): Mishap {
  return [
    { action, link },
    { action: 'heal', link },
  ];
}

function roam(cast: Cast, phone = anyPhone(cast)): Options {
  return { action: 'roam', phone, router: anyRouter(cast) };
}

function split({ random, routers }: Cast, ...meanwhile: Options[]): Mishap {
  return [
    { action: 'split', router: `1..${random.between(1, routers - 1)}` },
    ...meanwhile,
    { action: 'merge' },
  ];
}

const MISHAPS: readonly ((cast: Cast) => Mishap)[] = [
  (cast) => outage('crash', anyRouter(cast)),
  (cast) => outage('stop', anyRouter(cast)),
  (cast) => [{ action: 'restart', router: anyRouter(cast) }],
  ({ random }) => [{ action: random.pick(['crash', 'stop', 'restart']), controller_of: 1 }],
  (cast) => linkFault('cut', anyLink(cast)),
  (cast) => linkFault('one-way', anyLink(cast)),
  split,
  split,
  (cast) => split(cast, roam(cast)),
  ({ random }) => [{ action: 'loss', loss: anyLoss(random) }],
  (cast) => [roam(cast)],
  (cast) => {
    const phone = anyPhone(cast);
    return [roam(cast, phone), roam(cast, phone)];
  },
  (cast) => {
    const { name, router } = cast.random.pick(cast.phones);
    return [{ action: 'crash', router }, roam(cast, name)];
  },
  (cast) => {
    const phone = anyPhone(cast);
    return [
      { action: 'hang-up', phone },
      { action: 'dial', phone },
    ];
  },
  (cast) => {
    const by = cast.random.pick([0.4, 3, 70, 3600, 90 * 86_400]);
    return [{ action: 'clock-jump', router: anyRouter(cast), by }];
  },
];

export function generateScenario(seed: number): string {
  const random = new Random(seed).fork().fork();
  const routers = random.between(2, 6);
  const links = random.pick([
    line(routers),
    ring(routers),
    grid(routers, 2),
    scattered(routers, random),
  ]);
  const features = chooseFeatures(random);
  const phones = choosePlayers(random, features, routers);
  // A few runs last until the controller thinks of migrating.
  const duration = random.chance(0.04) ? 70 : random.between(13, 21);
  const cast = { random, routers, links, phones };

  return [
    section('scenario', { title: `Random run ${seed}`, seed, duration, cipher: 'checksum' }),
    section('mesh', {
      topology: 'listed',
      routers,
      link: links.map((ends) => ends.join('-')).join(' '),
      loss: anyLoss(random),
      delay_ms: random.between(1, 10),
      jitter_ms: random.pick([0, 5, 30]),
      duplication: random.pick(['0%', '0%', '10%']),
    }),
    section('agent', {
      max_talk: random.between(3, 8),
      silence_release: random.pick([0, 2]),
      private_floor: random.pick([0, 1, 1]),
    }),
    section('group', { number: 1, queue: random.pick([0, 1, 16, 16, 16, 16]) }),
    ...phones.map(({ name, router, kind }) =>
      section('phone', {
        name,
        router,
        ...kind,
        packet_ms: random.pick([60, 100, 120, 120]),
        silent: random.chance(0.3) ? 1 : 0,
        loss: random.chance(0.1) ? '10%' : '0%',
        pause: '0.5..5',
        talk: '0.5..4',
      }),
    ),
    ...events(cast, features, duration).map((event) => section('event', event)),
  ].join('\n');
}

function events(cast: Cast, features: Features, duration: number): Options[] {
  const { random, phones } = cast;
  const firstMs = random.chance(0.1) ? 0 : WARM_UP_SECONDS * 1000;
  const schedule = (episode: Episode, lastMs = duration * 1000, apartMs?: number): Timed[] => {
    const startMs = random.between(firstMs, lastMs);
    const stepMs = random.between(0, apartMs ?? random.pick([500, 4000, 10_000]));
    return episode.map((options, step) => ({ at: (startMs + step * stepMs) / 1000, ...options }));
  };
  const mishaps = Array.from({ length: random.between(1, 6) }, () => random.pick(MISHAPS)(cast));
  const episodes = [...mishaps, ...chooseEpisodes(random, features, phones)];
  const timed = episodes.flatMap((episode) => schedule(episode));
  // One call comes early, so that mishaps fall within it.
  for (const lastMs of features.calls ? [FIRST_CALL_MS, duration * 1000] : []) {
    timed.push(...schedule(chooseCall(random, phones), lastMs, CALL_LENGTH_MS));
  }
  return timed.filter(({ at }) => at <= duration).sort((a, b) => a.at - b.at);
}

export function section(type: string, options: Options): string {
  const lines = Object.entries(options).map(([name, value]) => `\toption ${name} '${value}'\n`);
  return `config ${type}\n${lines.join('')}`;
}

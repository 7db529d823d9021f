/** The two packages that anyone may have. feed/meshptt/Makefile describes the same to the SDK. */
import { readFileSync } from 'node:fs';
import manifest from '../../package.json' with { type: 'json' };
import { checkoutText, inCheckout, packageVersion, readTree, type Package } from './package.ts';
import { file } from './tar.ts';

const version = packageVersion(manifest.version);

export function agentPackage(architecture: string): Package {
  // The config will hold the site's key.
  const tree = readTree(inCheckout('openwrt-package/files')).map((entry) =>
    entry.path === 'etc/config/meshptt' ? { ...entry, mode: 0o600 } : entry,
  );
  return {
    name: 'meshptt',
    version,
    architecture,
    description: manifest.description,
    section: 'net',
    license: manifest.license,
    // Stock images lack kmod-macvlan and kmod-nft-bridge, and a router in the field cannot fetch
    // them. The service does what it can without, and `meshptt doctor` asks for them.
    depends: [],
    user: 'meshptt:meshptt',
    files: [
      ...tree,
      file('usr/bin/meshptt', readFileSync(inCheckout(`build/${architecture}/meshptt`)), 0o755),
      file('usr/share/meshptt/NOTICES', checkoutText('build/NOTICES')),
    ],
    afterRemoval: checkoutText('openwrt-package/scripts/meshptt.postrm'),
  };
}

export function luciPackage(): Package {
  const refreshLuci = checkoutText('openwrt-package/scripts/refresh-luci');
  return {
    name: 'luci-app-meshptt',
    version,
    description: 'Status and settings pages for meshptt',
    section: 'luci',
    license: manifest.license,
    depends: ['luci-base', 'meshptt'],
    files: readTree(inCheckout('openwrt-package/luci-app/root')),
    afterInstall: refreshLuci,
    afterRemoval: refreshLuci,
  };
}

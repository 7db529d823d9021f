/** apk's version 2 format, which OpenWrt 25.12 installs: control and data, each a gzip stream. */
import {
  MAINTAINER,
  absolutePaths,
  configFiles,
  installedBytes,
  lines,
  scriptFiles,
  standardScript,
  type Package,
} from './package.ts';
import { file, gzip, hexDigest, members, tree, type File } from './tar.ts';

/** What OpenWrt's scripts and sysupgrade read, since apk keeps no such lists itself. */
function openWrtRecords(contents: Package): File[] {
  const configs = configFiles(contents);
  const records = {
    list: absolutePaths(contents.files),
    rusers: contents.user && lines([contents.user]),
    conffiles: absolutePaths(configs),
    conffiles_static: lines(
      configs.map(({ path, content }) => `/${path} ${hexDigest('sha256', content)}`),
    ),
  };
  return Object.entries(records).flatMap(([suffix, text]) =>
    text ? file(`lib/apk/packages/${contents.name}.${suffix}`, text) : [],
  );
}

function scripts({ name, files, afterInstall = '', afterRemoval }: Package): File[] {
  const identify = `export root="$IPKG_INSTROOT" pkgname=${name}`;
  const ownSteps = afterInstall.replace(/^#!.*\n/, '').trimEnd();
  const install = [identify, 'add_group_and_user', 'default_postinst', ownSteps];
  // opkg stops a service before an upgrade. apk does not, and the old executable would run on.
  const stopServices = files
    .filter(({ path }) => path.startsWith('etc/init.d/'))
    .map(({ path }) => `[ -n "$IPKG_INSTROOT" ] || /${path} stop`);
  return scriptFiles({
    '.post-install': standardScript(install),
    '.post-upgrade': standardScript(['export PKG_UPGRADE=1', ...stopServices, ...install]),
    '.pre-deinstall': standardScript([identify, 'default_prerm']),
    '.post-deinstall': afterRemoval,
  });
}

export function apk(contents: Package): File {
  const data = gzip(tree([...contents.files, ...openWrtRecords(contents)], 'apk'));
  const information = lines([
    `pkgname = ${contents.name}`,
    `pkgver = ${contents.version}`,
    `pkgdesc = ${contents.description}`,
    `arch = ${contents.architecture ?? 'noarch'}`,
    `size = ${installedBytes(contents)}`,
    `license = ${contents.license}`,
    `maintainer = ${MAINTAINER}`,
    ...contents.depends.map((name) => `depend = ${name}`),
    `datahash = ${hexDigest('sha256', data)}`,
  ]);
  const control = gzip(members([file('.PKGINFO', information), ...scripts(contents)]));
  return file(`${contents.name}-${contents.version}.apk`, Buffer.concat([control, data]));
}

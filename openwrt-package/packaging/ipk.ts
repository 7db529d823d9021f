/** opkg's format, for OpenWrt up to 24.10: a gzipped tar that holds two more. */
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
import { END_OF_ARCHIVE, file, gzip, members, tree, type File } from './tar.ts';

/** `extra` goes before the description, which must be last. */
export function controlStanza(contents: Package, extra: Record<string, string> = {}): string {
  const fields = {
    Package: contents.name,
    Version: contents.version,
    Depends: contents.depends.join(', '),
    License: contents.license,
    Section: contents.section,
    'Require-User': contents.user,
    Maintainer: MAINTAINER,
    Architecture: contents.architecture ?? 'all',
    'Installed-Size': String(installedBytes(contents)),
    ...extra,
    Description: contents.description,
  };
  return lines(Object.entries(fields).flatMap(([key, text]) => (text ? `${key}: ${text}` : [])));
}

export function ipk(contents: Package): File {
  const conffiles = absolutePaths(configFiles(contents));
  const control = [
    file('control', controlStanza(contents)),
    ...(conffiles ? [file('conffiles', conffiles)] : []),
    ...scriptFiles({
      postinst: standardScript(['default_postinst "$0" "$@"']),
      'postinst-pkg': contents.afterInstall,
      prerm: standardScript(['default_prerm "$0" "$@"']),
      postrm: contents.afterRemoval,
    }),
  ];
  const parts = [
    file('debian-binary', '2.0\n'),
    file('data.tar.gz', gzip(tree(contents.files, 'ipk'))),
    file('control.tar.gz', gzip(tree(control, 'ipk'))),
  ];
  const name = `${contents.name}_${contents.version}_${contents.architecture ?? 'all'}.ipk`;
  return file(name, gzip(members(parts, './'), END_OF_ARCHIVE));
}

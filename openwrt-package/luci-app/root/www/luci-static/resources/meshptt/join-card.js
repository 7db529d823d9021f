'use strict';
'require baseclass';
'require meshptt.draw as draw';
'require meshptt.generated.qr as qr';

const { html, svg } = draw;

/** The blank border that scanners need, in modules. */
const QUIET_ZONE = 4;
/** Characters of the address that fit on a line in large type. */
const ADDRESS_FITS = 24;

function keypad(floorKey) {
  return [
    ['#12#', _('Join a group, such as 12')],
    [floorKey, _('Ask to talk; speak after two beeps')],
    [floorKey, _('Again, to stop or leave the queue')],
    ['#0#', _('Leave the group')],
    ['*14#', _('Also listen to group 14; again to stop')],
    ['1', _('Replay the last transmission')],
    ['2', _('Hear your place in the queue')],
    ['99', _('Talk in an emergency')],
    ['88', _('Talk in imminent peril')],
    ['77', _('Broadcast')],
    ['66', _('Raise an emergency alert')],
    ['00', _('Cancel what you raised')],
  ];
}

/** Black on white in any theme: some scanners cannot read it the other way round. */
function qrCode(text) {
  const code = qr.library.qrcode(0, 'M');
  code.addData(text);
  code.make();
  const count = code.getModuleCount();
  let path = '';
  for (let row = 0; row < count; row++) {
    for (let column = 0; column < count; column++) {
      if (code.isDark(row, column)) path += `M${QUIET_ZONE + column} ${QUIET_ZONE + row}h1v1h-1z`;
    }
  }
  const size = count + 2 * QUIET_ZONE;
  return svg(
    'svg',
    { viewBox: `0 0 ${size} ${size}`, class: 'ptt-qr', role: 'img', 'aria-label': text },
    svg('rect', { width: size, height: size, fill: '#fff' }),
    svg('path', { d: path, fill: '#000' }),
  );
}

return baseclass.extend({
  render({ uri, floor_key }) {
    return [
      html('p.quiet', _("Join this site's Wi-Fi, and in any SIP app call")),
      html(uri.length > ADDRESS_FITS ? 'p.address.long' : 'p.address', uri),
      qrCode(uri),
      html(
        'dl.keys',
        keypad(floor_key).flatMap(([keys, meaning]) => [
          html('dt', html('kbd', keys)),
          html('dd', meaning),
        ]),
      ),
    ];
  },
});

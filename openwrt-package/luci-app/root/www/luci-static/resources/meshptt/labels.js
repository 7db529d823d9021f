'use strict';
'require baseclass';

// Words for the settings page. Which options exist, their defaults and their checks come from the
// agent's schema; an option or section that is missing here appears under its UCI name.

const agent = {
  title: _('This router'),
  tabs: {
    general: _('General'),
    mesh: _('Mesh'),
    phones: _('Phones'),
    talk: _('Talking'),
    advanced: _('Advanced'),
  },
  options: {
    name: { tab: 'general', title: _('Name'), hint: _('the host name') },
    key: {
      tab: 'general',
      title: _('Site key'),
      help: _('The same on every router. Without one there are no mesh links.'),
    },
    service_address: {
      tab: 'general',
      title: _('Service address'),
      hint: _('automatic'),
      help: _(
        "What phones dial: in the phones' subnet, outside the DHCP pool, and the same on every router.",
      ),
    },
    mesh_interface: {
      tab: 'mesh',
      title: _('Mesh interfaces'),
      hint: _('automatic'),
      help: _('The devices on which to find other routers.'),
    },
    station_interface: {
      tab: 'mesh',
      title: _('Bridged radios'),
      hint: _('automatic'),
      help: _('802.11s radios in a mesh bridge. Only their stations count as neighbours there.'),
    },
    peer: {
      tab: 'mesh',
      title: _('Peers'),
      help: _('Routers to reach over a tunnel or a routed network, by address.'),
    },
    encrypt: {
      tab: 'mesh',
      title: _('Encrypt'),
      help: _('When off, the mesh is authenticated but readable, as amateur radio rules require.'),
    },
    second_key: {
      tab: 'mesh',
      title: _('Second key'),
      help: _('Also accepted, so that the site key can be changed with no outage.'),
    },
    mesh_codec: {
      tab: 'mesh',
      title: _('Mesh codec'),
      choices: ['none', 'opus'],
      help: _('Opus saves airtime, and costs processor time.'),
    },
    aggregation_wait: {
      tab: 'advanced',
      title: _('Aggregation wait'),
      help: _('Milliseconds that a frame may wait at each hop to share a datagram.'),
    },
    repair: {
      tab: 'advanced',
      title: _('Repair lost voice'),
      help: _('Costs airtime only on links that lose it.'),
    },
    mesh_dscp: { tab: 'advanced', title: _('Mesh DSCP') },
    require_auth: {
      tab: 'phones',
      title: _('Listed users only'),
      help: _('Phones must give the name and password of a user below.'),
    },
    digest: { tab: 'phones', title: _('Password digest'), choices: ['both', 'md5', 'sha-256'] },
    mdns: {
      tab: 'phones',
      title: _('Answer for ptt.local'),
      help: _("By mDNS, on the phones' network only."),
    },
    sip_port: { tab: 'phones', title: _('SIP port'), help: _('The same on every router.') },
    rtp_port: {
      tab: 'phones',
      title: _('RTP port'),
      help: _('The same on every router. RTCP uses the next.'),
    },
    floor_key: { tab: 'talk', title: _('Talk key'), choices: ['3', '4', '5', 'A', 'B', 'C', 'D'] },
    emergency_keys: {
      tab: 'talk',
      title: _('Emergency keys'),
      help: _('Who may key 99, 88, 77 and 66: all, or only users who gave a password.'),
      choices: ['all', 'users'],
    },
    private_floor: {
      tab: 'talk',
      title: _('Take turns in private calls'),
      help: _('Without this, both talk at once, as on a telephone.'),
    },
    private_answer: {
      tab: 'talk',
      title: _('Answering private calls'),
      help: _('With auto, the called phone is asked to answer by itself.'),
      choices: ['manual', 'auto'],
    },
    max_talk: { tab: 'talk', title: _('Longest turn'), help: _('In seconds.') },
    silence_release: {
      tab: 'talk',
      title: _('Release after silence'),
      help: _('In seconds. 0 turns it off.'),
    },
    node_id: {
      title: _('Node id'),
      hint: _('from the hardware'),
      help: _('Different on every router.'),
    },
    mesh_port: { title: _('Mesh port') },
    mesh_address: {
      title: _('Mesh address'),
      hint: _('every address'),
      help: _('Listens on this address alone, which rules out mesh interfaces.'),
    },
    control_socket: { title: _('Control socket'), hint: '/var/run/meshptt.sock' },
  },
};

const group = {
  title: _('Groups'),
  help: _('Any number works without a row here. Give every router the same rows.'),
  add: _('Add group'),
  options: {
    number: { title: _('Number') },
    label: { title: _('Label') },
    max_talk: { title: _('Longest turn (s)'), hint: _("the router's") },
    queue: { title: _('Queue length') },
  },
};

const user = {
  title: _('Users'),
  help: _('A name with a password cannot be used without it. Give every router the same rows.'),
  add: _('Add user'),
  options: {
    name: { title: _('Name') },
    number: { title: _('Number') },
    password: { title: _('Password') },
    priority: { title: _('Priority') },
  },
};

const trunk = {
  title: _('Telephone network'),
  help: _('An account with a SIP provider, through which callers join with a PIN.'),
  add: _('Add provider'),
  options: {
    registrar: { title: _('Registrar'), hint: 'sip:provider.example', visible: true },
    proxy: { title: _('Outbound proxy'), visible: true },
    user: { title: _('Account') },
    auth_user: { title: _('Login name'), hint: _('the account') },
    password: { title: _('Password') },
    pin: { title: _('PIN'), help: _('Callers end it with #.') },
    provider_address: { title: _("Provider's other addresses") },
    address: { title: _('Own address'), hint: _('automatic') },
    sip_port: { title: _('SIP port'), hint: _('automatic') },
    rtp_port: { title: _('RTP port'), hint: _('automatic') },
    expires: { title: _('Registration time'), help: _('In seconds.') },
    max_calls: { title: _('Most calls at once') },
  },
};

const mcptt = {
  title: _('MCPTT devices'),
  help: _(
    'Joins off-network MCPTT devices to a group. Anyone on that interface can talk and listen.',
  ),
  add: _('Add MCPTT group'),
  options: {
    group: { title: _('Mesh group') },
    group_uri: { title: _('MCPTT group'), hint: 'sip:fire@example.org' },
    user_uri: { title: _("This router's identity"), hint: 'sip:gateway@example.org' },
    interface: { title: _('Interface'), hint: 'br-lan' },
    address: { title: _('Multicast address'), hint: '239.1.1.12' },
    codec: {
      title: _('Codec'),
      help: _('For the calls that this router starts. AMR-WB needs a build that has it.'),
      choices: ['pcmu', 'pcma', 'opus', 'amr-wb', 'amr-wb-octet'],
    },
    max_priority: { title: _('Highest priority'), help: _('The most that a device may claim.') },
    emergencies: {
      title: _("Devices' emergencies"),
      hint: _('as for phones with no password'),
      help: _('Also their alerts and broadcasts.'),
      choices: ['allow', 'ignore'],
    },
    media_port: { title: _('First media port'), hint: _('automatic') },
    iei: {
      title: _('Optional elements'),
      help: _('Some programs number them in decimal. Both kinds are always understood.'),
      choices: ['hex', 'decimal'],
    },
  },
};

return baseclass.extend({ sections: { agent, group, user, trunk, mcptt } });

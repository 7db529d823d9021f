// The part of LuCI's browser side that our pages use: the module loader, RPC, UCI and forms.
// It keeps LuCI's element ids, its labels, and its habit of taking titles and descriptions for HTML.
/* global document, fetch, setTimeout, window */

window._ = (text) => text;
window.L = { resource: (path) => `/luci-static/resources/${path}` };
String.prototype.format = function (...values) {
  return this.replace(/%[sd%]/g, (mark) => (mark === '%%' ? '%' : values.shift()));
};

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

async function call(object, method, parameters = {}) {
  const body = JSON.stringify({ object, method, parameters });
  const response = await fetch('/ubus', { method: 'POST', body });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

const rpc = {
  declare:
    ({ object, method, expect }) =>
    async () => {
      const [[key, fallback]] = Object.entries(expect);
      const reply = await call(object, method);
      return (key === '' ? reply : reply[key]) ?? fallback;
    },
};

const poll = {
  add(action, seconds) {
    setTimeout(() => action().finally(() => poll.add(action, seconds)), seconds * 1000);
  },
};

let sections = [];
const sectionNamed = (id) => sections.find((section) => section['.name'] === id);
const uci = {
  load: async (config) => ({ sections } = await call('uci', 'get', { config })),
  sections: (_config, type) => sections.filter((section) => !type || section['.type'] === type),
  get: (_config, id, name) => sectionNamed(id)[name],
  add: (_config, type, name = `new${sections.length}`) =>
    sections.push({ '.type': type, '.name': name }),
};

class Value {
  rmempty = true;
  inputs = new Map();
  loaded = new Map();

  constructor(option, title, description = '') {
    Object.assign(this, { option, title, description });
  }

  value() {}

  cfgvalue(id) {
    return sectionNamed(id)[this.option];
  }

  widget(id) {
    const value = [this.cfgvalue(id) ?? []].flat().join(' ');
    return make('input', { type: this.password ? 'password' : 'text', value });
  }

  formvalue(id) {
    return this.inputs.get(id).value;
  }

  render(config, id) {
    const input = Object.assign(this.widget(id), {
      id: `widget.cbid.${config}.${id}.${this.option}`,
    });
    this.inputs.set(id, input);
    this.loaded.set(id, this.cfgvalue(id));
    const title = make('label', { innerHTML: this.title, htmlFor: input.id });
    return make('div', {}, title, input, make('small', { innerHTML: this.description }));
  }

  parse(id) {
    const value = this.formvalue(id);
    const verdict = value.length > 0 ? (this.validate?.(id, value) ?? true) : this.rmempty;
    if (verdict !== true) {
      throw new Error(`Option "${this.title}" contains an invalid input value. ${verdict || ''}`);
    }
    if (value.length === 0) delete sectionNamed(id)[this.option];
    else if (this.forcewrite || value !== this.loaded.get(id)) {
      sectionNamed(id)[this.option] = value;
    }
  }
}

class DynamicList extends Value {
  formvalue(id) {
    return super.formvalue(id).split(' ').filter(Boolean);
  }
}

class Flag extends Value {
  widget(id) {
    return make('input', {
      type: 'checkbox',
      checked: (this.cfgvalue(id) ?? this.default) === '1',
    });
  }

  formvalue(id) {
    const value = this.inputs.get(id).checked ? '1' : '0';
    return value === this.default ? '' : value;
  }
}

class Button extends Value {
  widget(id) {
    return make('button', { onclick: (event) => this.onclick(event, id) }, this.inputtitle);
  }

  parse() {}
}

class TypedSection {
  options = [];

  constructor(map, type, title) {
    Object.assign(this, { map, type, title });
  }

  tab() {}

  option(Kind, ...rest) {
    this.options.push(new Kind(...rest));
    return this.options.at(-1);
  }

  taboption(_tab, ...rest) {
    return this.option(...rest);
  }

  ids() {
    return uci.sections(this.map.config, this.type).map((section) => section['.name']);
  }

  getUIElement(id, name) {
    const input = this.options.find(({ option }) => option === name).inputs.get(id);
    return {
      getValue: () => input.value,
      setValue: (value) => (input.value = value),
      triggerValidation() {},
    };
  }

  render() {
    const { map } = this;
    const rows = this.ids().flatMap((id) =>
      this.options.map((each) => each.render(map.config, id)),
    );
    const element = make(
      'div',
      { id: `cbi-${map.config}-${this.type}` },
      make('h3', { innerHTML: this.title }),
      ...rows,
    );
    const onclick = () => {
      uci.add(map.config, this.type);
      element.replaceWith(this.render());
    };
    if (this.addremove) element.append(make('button', { onclick }, this.addbtntitle ?? 'Add'));
    return element;
  }
}

class FormMap {
  sections = [];

  constructor(config) {
    this.config = config;
  }

  section(Kind, ...rest) {
    this.sections.push(new Kind(this, ...rest));
    return this.sections.at(-1);
  }

  async save(beforeSaving) {
    for (const section of this.sections) {
      for (const id of section.ids()) section.options.forEach((option) => option.parse(id));
    }
    beforeSaving?.();
    await call('uci', 'set', { config: this.config, sections });
  }

  render() {
    const modal = make('p', { className: 'modal' });
    const say = (text) => (modal.textContent = text);
    const onclick = () =>
      this.save().then(
        () => say('Applied'),
        (error) => say(error.message),
      );
    const apply = make('button', { onclick }, 'Save & Apply');
    return make('div', {}, ...this.sections.map((section) => section.render()), apply, modal);
  }
}

const form = {
  Map: FormMap,
  TypedSection,
  TableSection: TypedSection,
  Value,
  DynamicList,
  Flag,
  Button,
};
const baseclass = { extend: (members) => Object.create(members) };
const modules = new Map(Object.entries({ baseclass, view: baseclass, rpc, poll, uci, form }));

/** A module is the body of a function, whose parameters its leading strings name. */
async function load(name) {
  const source = await (await fetch(window.L.resource(`${name.replaceAll('.', '/')}.js`))).text();
  const [header] = /^('(use strict|require [^']+)';\s*)*/.exec(source);
  const needs = [...header.matchAll(/'require ([\w.-]+)(?: as (\w+))?'/g)];
  const values = await Promise.all(needs.map(([, path]) => need(path)));
  return new Function(...needs.map(([, path, alias]) => alias ?? path), source)(...values);
}

function need(name) {
  if (!modules.has(name)) modules.set(name, load(name));
  return modules.get(name);
}

const view = await need(`view.${document.body.dataset.view.replaceAll('/', '.')}`);
document.body.append(await view.render(await view.load()));

/**
 * The access module for phones that are in no call: they REGISTER to be rung, and ask who is
 * online.
 */
import type { AccessContext, AccessModule } from '../module.ts';
import { Registrar } from './registrar.ts';
import { WhoMessage } from './who-message.ts';

export class RegistrationsModule implements AccessModule<object> {
  readonly registrar: Registrar;

  constructor(access: AccessContext) {
    this.registrar = new Registrar(access);
    access.ua.handlers.push(this.registrar, new WhoMessage(access));
  }

  /** It has no settings of its own. */
  reconfigure(): void {}
}

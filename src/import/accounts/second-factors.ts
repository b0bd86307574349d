import type { AuthModel } from '../../config/model.js';
import { hasTotp } from '../../features/totp/options.js';
import type { SignCell } from '../cells.js';
import { columnKey } from '../read/column-key.js';
import type { Report } from '../report.js';
import { textOf } from '../systems/system.js';
import { isEmpty, isFactor, isSet } from './signs.js';

/** 80 bits or more. In mixed case it is some other encoding. */
const BASE32 = /^([A-Z2-7]{16,256}|[a-z2-7]{16,256})=*$/;

const ALLOW = '--allow-lost-second-factor, and the user signs in with the password alone';

/** The kinds of second factor that a column may name. The first that fits counts. */
const KINDS = [/sms|phone/, /mail/, /webauthn|u2f|yubi/, /backup|recovery/, /otp|authenticator|secret|seed|key$/];

const kindOf = ({ column }: SignCell): RegExp | undefined => KINDS.find((kind) => kind.test(columnKey(column)));

/** The switches that speak for a cell: those of its kind, and those of no kind, such as `mfa_enabled`. */
const switchesOf = (cell: SignCell, signs: SignCell[]): SignCell[] =>
  signs.filter((one) => one.sign === '@factorSwitch' && [undefined, kindOf(cell)].includes(kindOf(one)));

const isOn = (switches: SignCell[]): boolean => switches.some(({ value }) => isSet(value));
const isOff = (switches: SignCell[]): boolean => !isOn(switches) && switches.some(({ value }) => !isEmpty(value));

export interface FactorChoices {
  allowLostSecondFactor: boolean;
  /** Whether the runtime's secret is the app's own, and so may encrypt. */
  canSeal: boolean;
}

/** Finds each user's second factor, and lets none be lost unless the command allows it. It never shows a value. */
export class SecondFactors {
  constructor(
    private readonly model: AuthModel,
    private readonly choices: FactorChoices,
    private readonly report: Report,
  ) {}

  /** Gives the authenticator's secret, in base32. */
  read(signs: SignCell[]): string | undefined {
    const set = signs.filter((one) => isFactor(one.sign) && isSet(one.value) && !isOff(switchesOf(one, signs)));
    const secretCell = set.find(({ sign }) => sign === '@totpSecret');
    const cell = secretCell ?? set[0];
    if (!cell) return undefined;
    const secret = textOf(secretCell?.value).replaceAll(' ', '');
    const switches = switchesOf(cell, signs);
    // Beside a blank switch, a secret may be one that its user never confirmed.
    const isConfirmed = switches.length === 0 || isOn(switches);
    const fix = BASE32.test(secret) && isConfirmed ? this.obstacle() : 'Pass';
    if (fix === undefined) return secret.toUpperCase().replaceAll('=', '');
    const { row, column } = cell;
    if (this.choices.allowLostSecondFactor) this.report.noteRow('The second factor is lost.', row);
    else this.report.problem({ row, column, message: `The user's second factor would be lost. ${fix} ${ALLOW}.` });
    return undefined;
  }

  /** What keeps a usable secret from being carried over, as the start of the advice. */
  private obstacle(): string | undefined {
    if (!hasTotp(this.model)) return `To keep it, give "${this.model.slug}" auth.totp. Or pass`;
    return this.choices.canSeal ? undefined : "To keep it, set AUTH_SECRET to your app's secret. Or pass";
  }
}

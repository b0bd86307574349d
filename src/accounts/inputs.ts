import { IsNotEmpty, IsOptional, IsString, MaxLength, ValidateBy, validateSync } from 'class-validator';
import { MAX_PASSWORD, MAX_USERNAME } from '../config/auth.js';
import { canonicalEmail } from '../config/email-address.js';
import type { Model } from '../config/model.js';
import { isStorableText, normaliseEmail } from '../config/values.js';
import { isEmailAddress } from '../documents/field-values.js';
import { dataOf } from '../documents/options.js';
import { NOT_AN_EMAIL, REQUIRED, validationError } from '../errors.js';

export function Text(maxLength: number): PropertyDecorator {
  const checks = [
    IsNotEmpty({ message: REQUIRED }),
    IsString({ message: 'This value must be text.' }),
    MaxLength(maxLength, { message: `This value must be at most ${maxLength} characters long.` }),
    ValidateBy(
      { name: 'isStorable', validator: { validate: (value) => typeof value === 'string' && isStorableText(value) } },
      { message: 'This value must be text without NUL bytes.' },
    ),
  ];
  return (target, key) => {
    for (const check of checks) check(target, key);
  };
}

// Each property starts as a value, so that `parseInput` can list the keys that an input takes.
export class EmailInput {
  @Text(320) email = '';
}

export class LoginInput extends EmailInput {
  @Text(MAX_PASSWORD) password = '';
  @IsOptional() @Text(64) code: string | undefined = undefined;
}

export class UsernameInput {
  @Text(MAX_USERNAME) username = '';
}

export class UsernameLoginInput extends UsernameInput {
  @Text(MAX_PASSWORD) password = '';
  @IsOptional() @Text(64) code: string | undefined = undefined;
}

export class PasswordInput {
  @Text(MAX_PASSWORD) password = '';
}

export class TokenInput {
  @Text(1024) token = '';
}

export class CodeInput {
  @Text(64) code = '';
}

export class OptionalCodeInput {
  @IsOptional() @Text(64) code: string | undefined = undefined;
}

export class CurrentPasswordInput {
  @Text(MAX_PASSWORD) currentPassword = '';
}

/** Checks the data of an account operation, whether it came over REST, from a page or from a program. */
export function parseInput<Input extends object>(model: Model, Shape: new () => Input, given: unknown): Input {
  const data = dataOf(given ?? {});
  const input = new Shape();
  const keys = Object.keys(input);
  for (const key of keys) {
    const value = key === 'email' && typeof data.email === 'string' ? normaliseEmail(data.email) : data[key];
    Object.assign(input, { [key]: value === '' || value === null ? undefined : value });
  }
  const problems = validateSync(input, { stopAtFirstError: true }).map(({ property, constraints = {} }) => ({
    path: property,
    message: Object.values(constraints)[0] ?? REQUIRED,
  }));
  problems.sort((a, b) => keys.indexOf(a.path) - keys.indexOf(b.path));
  if (problems.length > 0) throw validationError(model.slug, problems);
  return input;
}

/** The canonical form of an address that mail is to be sent to. */
export function mailableAddress(model: Model, email: string): string {
  const canonical = canonicalEmail(email);
  if (!isEmailAddress(canonical)) throw validationError(model.slug, [{ path: 'email', message: NOT_AN_EMAIL }]);
  return canonical;
}

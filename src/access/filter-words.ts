import { type Field, fieldNamed, isList, type Model } from '../config/model.js';
import type { Operator } from '../config/types/access.js';
import type { User } from '../config/types/request.js';
import { asList, asObject, convertValue, idOf, isNil } from '../config/values.js';

const NOTHING = 'nothing matches';
const THIS_USER = 'this user';

const VERBS: Record<Exclude<Operator, 'exists' | 'member_of'>, [plain: string, forList?: string, forDate?: string]> = {
  equals: ['is', 'includes'],
  not_equals: ['is not', 'does not include'],
  in: ['is one of', 'includes one of'],
  not_in: ['is none of', 'includes none of'],
  all: ['includes all of'],
  greater_than: ['is more than', undefined, 'is after'],
  greater_than_equal: ['is at least', undefined, 'is not before'],
  less_than: ['is less than', undefined, 'is before'],
  less_than_equal: ['is at most', undefined, 'is not after'],
  like: ['has the words'],
  not_like: ['does not have the words'],
  contains: ['contains'],
};

interface Subject {
  name: string;
  field?: Field;
  /** The collection whose ids the path holds. */
  idsOf?: Model;
  isOwnId: boolean;
}

/** Text that joins several parts needs brackets inside another join. */
interface Phrase {
  text: string;
  joint?: string;
}

function subjectOf(model: Model, path: string): Subject {
  const labels: string[] = [];
  let [owner, fields] = [model, model.fields];
  let field: Field | undefined;
  for (const name of path.split('.')) {
    owner = field?.target ?? owner;
    field = fieldNamed(fields, name);
    labels.push(field?.label ?? name);
    fields = field?.target?.fields ?? field?.fields ?? [];
  }
  return { name: labels.join(' › '), field, idsOf: field === owner.id ? owner : field?.target, isOwnId: path === 'id' };
}

function valueInWords({ idsOf }: Subject, given: unknown, user?: User): string {
  const value = idsOf ? idOf(given) : given;
  if (value instanceof Date) return value.toISOString();
  if (isNil(value)) return 'a missing value';
  if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'bigint') return JSON.stringify(value);
  if (!idsOf) return typeof value === 'string' ? `“${value}”` : String(value);
  return idsOf.slug === user?.collection && String(value) === String(user.id) ? THIS_USER : `#${String(value)}`;
}

function testInWords(subject: Subject, operator: Operator, value: unknown, user?: User): string {
  const { name, field } = subject;
  if (isNil(value)) return `${NOTHING} (${name} is compared with a missing value)`;
  if (operator === 'exists') return `${name} is ${convertValue('boolean', value) ? 'set' : 'not set'}`;
  if (operator === 'member_of')
    return `${THIS_USER} is at least ${valueInWords({ ...subject, idsOf: undefined }, value)} in ${subject.isOwnId ? 'it' : name}`;
  const [plain, forList, forDate] = VERBS[operator];
  const verb = (field && isList(field) ? forList : field?.type === 'date' ? forDate : undefined) ?? plain;
  const values = [value].flat().map((item) => valueInWords(subject, item, user));
  if (subject.isOwnId && operator === 'equals' && values[0] === THIS_USER) return 'it is their own record';
  return `${name} ${verb} ${values.join(', ') || 'an empty list'}`;
}

function join(parts: Phrase[], joint: string): Phrase {
  if (parts.length <= 1) return parts[0] ?? { text: NOTHING };
  const texts = parts.map((part) => (part.joint && part.joint !== joint ? `(${part.text})` : part.text));
  return { text: texts.join(` ${joint} `), joint };
}

function levelInWords(model: Model, where: unknown, user?: User): Phrase {
  const parts = Object.entries(asObject(where)).map(([key, value]) => {
    const joint = key.toLowerCase();
    if (joint === 'and' || joint === 'or') {
      const items = asList(value).filter((item) => item !== '');
      return join(
        items.map((item) => levelInWords(model, item, user)),
        joint,
      );
    }
    const tests = Object.entries(asObject(value)) as [Operator, unknown][];
    return join(
      tests.map(([operator, operand]) => ({ text: testInWords(subjectOf(model, key), operator, operand, user) })),
      'and',
    );
  });
  return join(parts, 'and');
}

/** A rule's filter, which the evaluator has accepted, in plain words. `user` is whom the rule was asked about. */
export const filterInWords = (model: Model, where: unknown, user?: User): string =>
  levelInWords(model, where, user).text;

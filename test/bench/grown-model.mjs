// The benchmark's model with FIELDS times the posts' fields and COLLECTIONS times the collections.
import model from './full-model.mjs';

const [users, posts, ...others] = model.collections;
const copies = (count, copy) => Array.from({ length: count - 1 }, (_, i) => copy(i)).flat();
const { FIELDS = 1, COLLECTIONS = 1 } = process.env;

const fields = copies(Number(FIELDS), (i) => posts.fields.map((field) => ({ ...field, name: `${field.name}${i}` })));
const renamed = (config, i) => ({ ...config, slug: `${config.slug}${i}` });

// The added collections come first, so that requests have to pass their routes.
export default {
  ...model,
  collections: [
    ...copies(Number(COLLECTIONS), (i) => [renamed(users, i), renamed(posts, i)]),
    users,
    { ...posts, fields: [...posts.fields, ...fields] },
    ...others,
  ],
};

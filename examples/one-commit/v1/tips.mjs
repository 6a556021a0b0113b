export const version = 1;

export const queries = {
  list: "SELECT id, (dollars * 100)::bigint AS cents FROM tips ORDER BY id",
  add: "INSERT INTO tips (dollars) VALUES ($1 / 100.0) RETURNING id",
  correct: "UPDATE tips SET dollars = $1 / 100.0 WHERE id = $2 RETURNING id",
};

export const version = 2;

export const queries = {
  list: "SELECT id, cents FROM tips ORDER BY id",
  add: "INSERT INTO tips (cents) VALUES ($1) RETURNING id",
  correct: "UPDATE tips SET cents = $1 WHERE id = $2 RETURNING id",
};

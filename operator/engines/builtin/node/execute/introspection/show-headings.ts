// The columns of each SHOW statement, and the column of information_schema that each of them shows.

const collationsAtCreation = {
  character_set_client: "CHARACTER_SET_CLIENT",
  collation_connection: "COLLATION_CONNECTION",
  "Database Collation": "DATABASE_COLLATION",
};

export const columns = {
  Field: "COLUMN_NAME",
  Type: "COLUMN_TYPE",
  Null: "IS_NULLABLE",
  Key: "COLUMN_KEY",
  Default: "COLUMN_DEFAULT",
  Extra: "EXTRA",
};

export const fullColumns = {
  Field: "COLUMN_NAME",
  Type: "COLUMN_TYPE",
  Collation: "COLLATION_NAME",
  Null: "IS_NULLABLE",
  Key: "COLUMN_KEY",
  Default: "COLUMN_DEFAULT",
  Extra: "EXTRA",
  Privileges: "PRIVILEGES",
  Comment: "COLUMN_COMMENT",
};

export const index = {
  Table: "TABLE_NAME",
  Non_unique: "NON_UNIQUE",
  Key_name: "INDEX_NAME",
  Seq_in_index: "SEQ_IN_INDEX",
  Column_name: "COLUMN_NAME",
  Collation: "COLLATION",
  Cardinality: "CARDINALITY",
  Sub_part: "SUB_PART",
  Packed: "PACKED",
  Null: "NULLABLE",
  Index_type: "INDEX_TYPE",
  Comment: "COMMENT",
  Index_comment: "INDEX_COMMENT",
  Visible: "IS_VISIBLE",
  Expression: "EXPRESSION",
};

export const tableStatus = {
  Name: "TABLE_NAME",
  Engine: "ENGINE",
  Version: "VERSION",
  Row_format: "ROW_FORMAT",
  Rows: "TABLE_ROWS",
  Avg_row_length: "AVG_ROW_LENGTH",
  Data_length: "DATA_LENGTH",
  Max_data_length: "MAX_DATA_LENGTH",
  Index_length: "INDEX_LENGTH",
  Data_free: "DATA_FREE",
  Auto_increment: "AUTO_INCREMENT",
  Create_time: "CREATE_TIME",
  Update_time: "UPDATE_TIME",
  Check_time: "CHECK_TIME",
  Collation: "TABLE_COLLATION",
  Checksum: "CHECKSUM",
  Create_options: "CREATE_OPTIONS",
  Comment: "TABLE_COMMENT",
};

export const collation = {
  Collation: "COLLATION_NAME",
  Charset: "CHARACTER_SET_NAME",
  Id: "ID",
  Default: "IS_DEFAULT",
  Compiled: "IS_COMPILED",
  Sortlen: "SORTLEN",
  Pad_attribute: "PAD_ATTRIBUTE",
};

export const charset = {
  Charset: "CHARACTER_SET_NAME",
  Description: "DESCRIPTION",
  "Default collation": "DEFAULT_COLLATE_NAME",
  Maxlen: "MAXLEN",
};

export const engines = {
  Engine: "ENGINE",
  Support: "SUPPORT",
  Comment: "COMMENT",
  Transactions: "TRANSACTIONS",
  XA: "XA",
  Savepoints: "SAVEPOINTS",
};

export const plugins = {
  Name: "PLUGIN_NAME",
  Status: "PLUGIN_STATUS",
  Type: "PLUGIN_TYPE",
  Library: "PLUGIN_LIBRARY",
  License: "PLUGIN_LICENSE",
};

export const routines = {
  Db: "ROUTINE_SCHEMA",
  Name: "ROUTINE_NAME",
  Type: "ROUTINE_TYPE",
  Definer: "DEFINER",
  Modified: "LAST_ALTERED",
  Created: "CREATED",
  Security_type: "SECURITY_TYPE",
  Comment: "ROUTINE_COMMENT",
  ...collationsAtCreation,
};

export const triggers = {
  Trigger: "TRIGGER_NAME",
  Event: "EVENT_MANIPULATION",
  Table: "EVENT_OBJECT_TABLE",
  Statement: "ACTION_STATEMENT",
  Timing: "ACTION_TIMING",
  Created: "CREATED",
  sql_mode: "SQL_MODE",
  Definer: "DEFINER",
  ...collationsAtCreation,
};

export const events = {
  Db: "EVENT_SCHEMA",
  Name: "EVENT_NAME",
  Definer: "DEFINER",
  "Time zone": "TIME_ZONE",
  Type: "EVENT_TYPE",
  "Execute at": "EXECUTE_AT",
  "Interval value": "INTERVAL_VALUE",
  "Interval field": "INTERVAL_FIELD",
  Starts: "STARTS",
  Ends: "ENDS",
  Status: "STATUS",
  Originator: "ORIGINATOR",
  ...collationsAtCreation,
};

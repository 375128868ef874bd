"""What every mode needs: errors, arrays, compiling, time, results and the parameter schema."""
